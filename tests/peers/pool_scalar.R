# Writes pool_scalar.csv: mice's pooling of made-up estimates and variances, on three scales.
estimates <- c(0.612, 0.655, 0.587, 0.640, 0.631, 0.598, 0.667)
variances <- c(4.1, 3.8, 4.6, 3.9, 4.0, 4.4, 3.6) * 1e-4
scales <- list(
  plain = list(to = identity, slope = function(s) 1, back = identity),
  log = list(to = log, slope = function(s) 1 / s, back = exp),
  `log-log` = list(to = function(s) log(-log(s)), slope = function(s) 1 / (s * log(s)), back = function(z) exp(-exp(z)))
)
rows <- lapply(names(scales), function(name) {
  scale <- scales[[name]]
  pooled <- mice::pool.scalar(scale$to(estimates), variances * scale$slope(estimates)^2)
  limits <- scale$back(pooled$qbar + c(-1, 1) * qt(0.975, pooled$df) * sqrt(pooled$t))
  estimate <- scale$back(pooled$qbar)
  data.frame(
    scale = name, estimate = estimate, se = sqrt(pooled$t) / abs(scale$slope(estimate)),
    lower = min(limits), upper = max(limits), degrees_of_freedom = pooled$df, fraction_missing = pooled$fmi,
    monte_carlo_error = sqrt(pooled$b / pooled$m) / abs(scale$slope(estimate))
  )
})
write.csv(do.call(rbind, rows), "pool_scalar.csv", row.names = FALSE)
