# Parameters of the life-table-correction report, set for the bundled example. For your own patients,
# change data and life_table together. Relative paths start from this file.

# The patients: a path, example:NAME or public:NAME. Left empty, the bundled example.
data: 'example:common-cancer'

# Role to column, such as {time: surv_mm}. Roles left out are recognised from the headers.
# columns: {}

# The unit of follow-up times; never guessed from the values.
# time_unit: null

# The unit of ages; years if left empty.
# age_unit: null

# The status values, codes or labels, that mean death from any cause.
# dead: []

# The status values that mean censoring. If given, any further value is an error.
# alive: []

# Everybody is censored at this date, and the living who have no date are followed to it.
# closing_date: null

# Whole ages and times are completed units and get half a unit, or are taken as exact.
# whole_numbers: midpoint

# The day from which dates held as numbers count.
# date_origin: null

# The format of dates held as text, such as %d/%m/%Y.
# date_format: null

# Every patient's sex, if no column holds it.
# sex: null

# The patients' codes for sex, such as {male: 1, female: 2}.
# sex_codes: {}

# The patients to report on, such as {site: C18-C20, stage: [1], year: {min: 1980, max: 1984}}.
# keep: {}

# Named exclusions, counted in this order, such as {Autopsy only: {source: [autopsy]}}.
# exclude: {}

# Which of a person's tumours count: all, the first, or the first in each site.
# multiple_primaries: all

# New columns, such as {age_group: {age: [15, 45, 65]}, years: {year: 5}, bowel: {icd: {Colon: C18*,
# Rectum: C19-C20}}}.
# derive: {}

# Invalid rows stop the run (if left empty), or are left out and counted by reason.
# invalid_rows: null

# The workbook's sheet, the zip file's member or the R object, if there are several.
# sheet: null

# The row that holds the headers; found if left empty.
# header_row: null

# The text's encoding, such as cp1252; found if left empty.
# encoding: null

# What sets the columns apart; found if left empty.
# separator: null

# The decimal mark, where 1,234 could be read two ways.
# decimal: null

# Population mortality: a path, a list of paths, {male: FILE, female: FILE}, or a name such as
# example:usa or public:JPN.
life_table: 'example:common-cancer-life-table'

# Role to column in the life table, such as {rate: value}, where its headers do not tell.
# life_table_columns: {}

# What the life table's values are, where no header or title tells.
# life_table_quantity: null

# Values are per year (if left empty), per day, or per 100, 1000 or 100000.
# life_table_rate_unit: null

# The life table's codes for sex, if they differ from the patients'.
# life_table_sex_codes: {}

# The life table's rows to use, such as {country: India}.
# life_table_keep: {}

# The life table's sheet, or a list. Left empty, every sheet that holds a life table.
# life_table_sheet: null

# As header_row, for the life table.
# life_table_header_row: null

# As encoding, for the life table.
# life_table_encoding: null

# As separator, for the life table.
# life_table_separator: null

# As decimal, for the life table.
# life_table_decimal: null

# Further strata of the life table: {table column: cohort column}.
# match: {}

# The columns whose values form the groups.
# by: []

# Reporting times, in years since diagnosis.
# times: [1.0, 5.0, 10.0]

# The level of the confidence intervals.
# confidence: 0.95

# The scale on which intervals are symmetric.
# interval: log

# The seed of any random numbers.
# seed: 1

# The report's heading.
# title: null

# Words for a column's values, and under name for the column: {sex: {Male: Men, name: Gender}}.
# labels: {}

# The groups' colours, such as {sex: {Male: navy, Female: '#d55e00'}}, or a list of them.
# colours: {}

# The age standard: icss1, icss2, icss3, prostate, or weights such as {15-64: 0.4, 65+: 0.6}.
# standard: null

# Average the age bands' estimates, or give each patient a weight.
# standardisation: traditional

# With merge, an age band with too few patients is joined to its neighbour.
# sparse_ages: null

# The first and last date of a period analysis, such as [2010-01-01, 2013-12-31].
# period: null

# Make up for diagnoses that end before the period does.
# hybrid: false

# Years already survived; times still count from diagnosis.
# conditional_on: null

# Suppress a group with fewer patients; 0 for none. NORDCAN asks for 30.
# min_patients: 5

# Suppress a group with fewer patients in a band of the standard. NORDCAN asks for 3.
# min_per_age_band: 0

# The group to compare the others with, such as male or {sex: male, stage: I}; else the first.
# reference: null

# Standard errors: robust, or classic as R's relsurv and Stata's stpp give them.
# variance: robust

# Published incidence rates by age or age band, year and sex. Or give population.
incidence: 'example:common-cancer-incidence'

# Rates are per person, 1000, 100000 or 1000000. If left empty, the header or size tells.
# incidence_unit: null

# Role to column in the incidence file: age, year, sex, and rate or cases and person_years.
# incidence_columns: {}

# The rows of the incidence file to use, such as {site: colon}.
# incidence_keep: {}

# The incidence file's codes for sex, if they differ from the patients'.
# incidence_sex_codes: {}

# As sheet, for the incidence file.
# incidence_sheet: null

# As header_row, for the incidence file.
# incidence_header_row: null

# As encoding, for the incidence file.
# incidence_encoding: null

# As separator, for the incidence file.
# incidence_separator: null

# As decimal, for the incidence file.
# incidence_decimal: null

# The population's person-years by age or age band, year and sex, to compute incidence.
# population: null

# Role to column in the population file: age, year, sex and person_years.
# population_columns: {}

# The rows of the population file to use, such as {country: Finland}.
# population_keep: {}

# The population file's codes for sex, if they differ from the patients'.
# population_sex_codes: {}

# As sheet, for the population file.
# population_sheet: null

# As header_row, for the population file.
# population_header_row: null

# As encoding, for the population file.
# population_encoding: null

# As separator, for the population file.
# population_separator: null

# As decimal, for the population file.
# population_decimal: null

# The patients who inform the correction, such as {site: colon}. If left empty, all.
# registry_keep: {}

# Patients' survival: pooled with an excess-hazard tail, or cell-wise as in the paper.
# survival: pooled

# The years of follow-up to which the tail is fitted (H).
# tail_points: 4

# Replicates for intervals that include the correction's uncertainty; 0 for none.
# bootstrap: 0
