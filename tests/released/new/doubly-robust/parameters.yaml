# Parameters of the doubly-robust report, set for the bundled example. For your own patients,
# change data and life_table together. Relative paths start from this file.

# The patients: a path, example:NAME or public:NAME. Left empty, the bundled example.
data: 'example:shifting-registry'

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

# The patients to report on, such as {stage: [1], yydx: {min: 1980, max: 1984}}.
# keep: {}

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

# Population mortality: a path, a list of paths, or a name such as example:usa or public:JPN.
life_table: 'example:finland'

# Role to column in the life table, such as {rate: value}, where its headers do not tell.
# life_table_columns: {}

# What the life table's values are, where no header or title tells.
# life_table_quantity: null

# Values are per year (if left empty), per day, per 1000 or per 100000.
# life_table_rate_unit: null

# The life table's codes for sex, if they differ from the patients'.
# life_table_sex_codes: {}

# The life table's sheet. Left empty, every sheet that holds a life table.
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

# The age standard: icss1, icss2, icss3, prostate, or weights such as {15-64: 0.4, 65+: 0.6}.
# standard: null

# Average the age bands' estimates, or give each patient a weight.
# standardisation: traditional

# The closing date, such as 1995-12-31, or the column that holds each patient's.
end_of_follow_up: '2013-12-31'

# The covariates of the time to the closing date: age + sex unless given, 1 for none.
# censoring_model: null

# The covariates of the time to death: age + sex unless given, 1 for none.
# outcome_model: null

# The largest censoring weight allowed.
# truncate_weights: null

# Simulated paths for each model check.
# simulations: 1000
