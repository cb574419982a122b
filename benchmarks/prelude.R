# Loads `patients` (time and age in days), `rates` (per year) and the same rates as relsurv's `table`.
suppressMessages({
  library(survival)
  library(relsurv)
})
patients <- read.csv("patients.csv")
patients$diag <- as.Date(patients$diag, origin = "1970-01-01")
rates <- read.csv("rates.csv")
yearly_survival <- function(sex) exp(-xtabs(rate ~ age + year, rates[rates$sex == sex, ]))
table <- transrate(
  unclass(yearly_survival("male")), unclass(yearly_survival("female")),
  yearlim = range(rates$year), int.length = 1
)
