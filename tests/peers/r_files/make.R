# Writes small made-up R files for the tests of the reader. Run from this folder: Rscript make.R

patients <- data.frame(
  sex = factor(c("male", "female", "female", "male"), levels = c("male", "female")),
  age = c(61L, 72L, 83L, 54L),
  dx = as.Date(c("1994-03-07", "1969-12-31", "2001-02-28", "2000-01-01")),
  exit = as.POSIXct(c("1995-03-07", "1971-01-30", "2001-03-01", "2010-01-01"), tz = "Europe/Helsinki"),
  dead = c(TRUE, FALSE, TRUE, FALSE),
  stage = factor(c("low", NA, "high", "low"), levels = c("low", "high")),
  town = c("\u00c5lesund", NA, "Oslo", "Oslo"),
  nodes = c(1L, NA, 3L, 0L)
)
patients$grade <- structure(c(1, 2, 2, 9), labels = c(Good = 1, Poor = 2, Unknown = 9), class = "haven_labelled")
saveRDS(patients, "patients.rds", compress = "xz")

rates <- array(1:12 * 1e-6, c(3, 2, 2), list(age = 0:2, sex = c("male", "female"), year = c(1990, 1993)))
attributes(rates) <- c(attributes(rates), list(
  type = c(2, 1, 3),
  cutpoints = list(0:2 * 365.25, NULL, as.Date(c("1990-01-01", "1993-01-01"))),
  class = "ratetable"
))
# The tables of the package survival carry such a function.
describe <- function(x) x
environment(describe) <- .BaseNamespaceEnv
saveRDS(structure(rates, summary = describe), "rates.rds")
comment <- "not a table"
save(patients, rates, comment, file = "both.rda")
