# Writes excess_hazard.csv: relsurv's log-rank-type tests and piecewise model on colrec, cut at five years.
suppressMessages(library(relsurv))
year <- 365.241
patients <- colrec
patients$stat[patients$time > 5 * year] <- 0
patients$time <- pmin(patients$time, 5 * year)
patients$age_years <- patients$age / year
test <- function(name, formula) {
  fit <- rs.diff(formula, data = patients, ratetable = slopop, rmap = list(age = age, year = diag))
  data.frame(what = "rs.diff", term = name, estimate = c(fit$test.stat), se = NA)
}
fit <- rsadd(
  Surv(time, stat) ~ factor(sex) + age_years + factor(stage), data = patients, ratetable = slopop,
  rmap = list(age = age, year = diag), int = 5, method = "max.lik"
)
results <- rbind(
  test("sex", Surv(time, stat) ~ sex),
  test("stage", Surv(time, stat) ~ stage),
  test("site", Surv(time, stat) ~ site),
  test("sex within stage", Surv(time, stat) ~ sex + strata(stage)),
  data.frame(what = "rsadd", term = names(coef(fit)), estimate = coef(fit), se = sqrt(diag(fit$var)))
)
write.csv(results, "excess_hazard.csv", row.names = FALSE)
