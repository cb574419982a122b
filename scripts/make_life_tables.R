# Writes the bundled life tables and population. Run from the project's root:
#   Rscript scripts/make_life_tables.R
# Needs the R packages survival and popEpi, which carry the figures of the US National Center for Health
# Statistics and of Statistics Finland (CC BY 4.0).

save <- function(frame, name) {
  file <- gzfile(file.path("netsurv_nb", "data", "bundled", name), "w", compression = 9)
  write.csv(frame[order(frame$sex, frame$year, frame$age), ], file, row.names = FALSE, quote = FALSE)
  close(file)
}

us <- survival::survexp.us
cells <- expand.grid(dimnames(us), stringsAsFactors = FALSE)
save(data.frame(sex = cells$sex, year = as.integer(cells$year), age = as.integer(cells$age),
                rate = signif(as.vector(unclass(us)) * 365.25, 7)), "usa.csv.gz")

finnish <- function(source) {
  data.frame(sex = c("male", "female")[source$sex + 1], year = source$year, age = source$agegroup)
}
save(cbind(finnish(popEpi::popmort), rate = signif(popEpi::popmort$haz, 7)), "finland.csv.gz")
save(cbind(finnish(popEpi::meanpop_fi), person_years = popEpi::meanpop_fi$meanpop), "finland_population.csv.gz")
