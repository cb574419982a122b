# Writes cox_cohort.csv (simulated patients), cox_coxph.json (survival::coxph on them) and cox_timereg.json.
# Run from this folder: Rscript cox_cohort.R
suppressMessages({library(survival); library(timereg)})
set.seed(1)
n <- 250
d <- data.frame(x = round(rnorm(n), 3), z = round(runif(n), 3), w = sample(1:4, n, TRUE) / 2)
death <- rexp(n, 0.2 * exp(0.6 * d$x + 0.15 * d$x^2 - 0.5 * d$z))
closing <- runif(n, 0, 12)
d$time <- round(pmin(death, closing), 6)
d$tied <- ceiling(d$time * 2) / 2
d$event <- as.integer(death <= closing)
d$entry <- floor(d$tied * runif(n) * rbinom(n, 1, 0.5) * 2) / 2
write.csv(d, "cox_cohort.csv", row.names = FALSE)

json <- function(values, file) {
  lines <- sapply(names(values), function(name)
    sprintf('  "%s": [%s]', name, paste(sprintf("%.12g", values[[name]]), collapse = ", ")))
  writeLines(c("{", paste(lines, collapse = ",\n"), "}"), file)
}

fit <- coxph(Surv(entry, tied, event) ~ x + z, d, weights = w, ties = "breslow", cluster = seq_len(n),
             control = coxph.control(eps = 1e-11))
base <- survfit(fit, data.frame(x = 0, z = 0))
json(list(coefficients = coef(fit), covariance = fit$naive.var, robust_covariance = fit$var,
          log_likelihood = fit$loglik[2], baseline_at_1_3_5 = summary(base, times = c(1, 3, 5))$cumhaz),
     "cox_coxph.json")

fit <- cox.aalen(Surv(time, event) ~ prop(x) + prop(z), d, n.sim = 10000, residuals = 1, max.timepoint.sim = NULL,
                 max.clust = NULL, weighted.test = 0)
form <- cum.residuals(fit, d, cum.resid = 1, n.sim = 10000, max.point.func = n)
json(list(score_supremum = apply(abs(fit$test.procProp[, -1]), 2, max), score_p = fit$pval.Prop,
          residual_supremum = sapply(form$proc.cumz, function(path) max(abs(path[, 2]))),
          residual_p = form$pval.test), "cox_timereg.json")
