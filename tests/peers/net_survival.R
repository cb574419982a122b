# Writes net_survival.csv: the estimates of relsurv, popEpi and survival on three cohorts.
# From the project's root, python -m tests.peers.run_net_survival
suppressMessages({library(popEpi); library(Epi); library(data.table)})
times <- c(1, 5, 10)
row <- function(case, estimate, se = NA) data.frame(case, time = times, estimate, se)
map <- quote(list(age = age, sex = sex, year = diag))

by_relsurv <- function(method, ...) {
  fit <- eval(bquote(rs.surv(Surv(time, stat) ~ 1, patients, table, rmap = .(map), method = .(method), ...)))
  at <- summary(fit, times = times * 365.25)
  row(method, at$surv, at$std.err)
}

by_survexp <- function() {
  patients$potential <- ifelse(patients$stat == 1, as.numeric(as.Date(closing) - patients$diag), patients$time)
  expected <- eval(bquote(
    survexp(potential ~ 1, patients, ratetable = table, rmap = .(map), method = "hakulinen", times = 1:120 / 12 * 365.25)
  ))
  overall <- summary(survfit(Surv(time, stat) ~ 1, patients), times = times * 365.25)
  rbind(row("survexp hakulinen", overall$surv / expected$surv[times * 12]), row("kaplan-meier", overall$surv, overall$std.err))
}

crude <- function() {
  fit <- eval(bquote(cmp.rel(Surv(time, stat) ~ 1, patients, table, rmap = .(map), tau = 10 * 365.25)))
  at <- function(part) sapply(c("est", "var"), function(x) part[[x]][findInterval(times * 365.25, part$time)])
  rbind(
    row("crude_cancer_death", at(fit$causeSpec)[, 1], sqrt(at(fit$causeSpec)[, 2])),
    row("crude_other_death", at(fit$population)[, 1], sqrt(at(fit$population)[, 2])),
    data.frame(case = "life_years_lost", time = 10, estimate = fit$causeSpec$area, se = NA)
  )
}

by_popepi <- function(case, period, standardise) {
  year <- 2000 + (as.numeric(patients$diag) - 10957) / 365.25
  frame <- data.frame(sex = patients$sex, band = cut(patients$age / 365.25, c(0, 45, 55, 65, 75, Inf), right = FALSE))
  lexis <- Lexis(
    entry = list(FUT = 0, AGE = patients$age / 365.25, CAL = year), duration = patients$time / 365.25,
    entry.status = 0L, exit.status = patients$stat, data = frame, notes = FALSE
  )
  hazards <- data.table(sex = rates$sex, CAL = rates$year, AGE = rates$age, haz = rates$rate)
  breaks <- list(FUT = 0:120 / 12, CAL = period)
  fit <- if (standardise) {
    survtab(FUT ~ adjust(band), lexis, pophaz = hazards, breaks = breaks, relsurv.method = "pp",
            weights = list(band = c(7, 12, 23, 29, 29)))
  } else {
    survtab(FUT ~ 1, lexis, pophaz = hazards, breaks = breaks, relsurv.method = "pp")
  }
  column <- if (standardise) "r.pp.as" else "r.pp"
  row(case, fit[[column]][times * 12], fit[[paste0("SE.", column)]][times * 12])
}

values <- rbind(
  by_relsurv("pohar-perme"), by_relsurv("ederer1"), by_relsurv("ederer2"),
  by_relsurv("hakulinen", fin.date = as.Date(closing)), by_survexp(), crude(),
  if (length(period)) rbind(by_popepi("period", period, FALSE), by_popepi("standardised period", period, TRUE))
)
write.csv(values, row.names = FALSE)
