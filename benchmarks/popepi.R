# The annual report's cells by popEpi. `patients` has one fit's below another's, and `method` names a function here.
data.table::setDTthreads(1)
for (name in c("cell", "bands", "weight", "first", "last", "horizon")) lexis[[name]] <- patients[[name]]

weights_of <- function(own) list(bands = as.numeric(tapply(own$weight, own$bands, max)))

# popEpi's default, as registries run it: deaths over person-time in each month.
monthly <- function(own) {
  breaks <- list(FUT = 0:(12 * own$horizon[1]) / 12)
  if (own$first[1]) breaks$CAL <- c(own$first[1], own$last[1] + 1)
  own$bands <- factor(own$bands)
  if (nlevels(own$bands) == 1) {
    return(survtab(FUT ~ 1, own, pophaz = hazards, relsurv.method = "pp", breaks = breaks))
  }
  survtab(FUT ~ adjust(bands), own, pophaz = hazards, relsurv.method = "pp", breaks = breaks, weights = weights_of(own))
}

# popEpi's weighted counts in each age band and interval. A few patients at a time, since each gets a row a day.
counts_of <- function(own, breaks) {
  people <- with(own, data.frame(sex, bands, dead = lex.Xst, born = CAL - AGE, seen = CAL, gone = CAL + lex.dur))
  yearly <- with(hazards, data.frame(sex, year = CAL, agegroup = AGE, haz))
  parts <- lapply(split(people, seq_len(nrow(people)) %/% 500), function(part) {
    suppressMessages(lexpand(
      part, birth = born, entry = seen, exit = gone, status = dead, entry.status = 0L, breaks = breaks,
      pophaz = yearly, pp = TRUE, aggre = list(bands, fot)
    ))
  })
  counts <- expand.grid(fot = head(breaks$fot, -1), bands = sort(unique(own$bands)))
  found <- data.table::rbindlist(parts, fill = TRUE)
  row <- findInterval(found$fot + 1e-7, breaks$fot) + (match(found$bands, unique(counts$bands)) - 1) * (length(breaks$fot) - 1)
  for (name in c("at.risk", "from0to1", "at.risk.pp", "from0to1.pp", "from0to1.pp.2", "d.exp.pp")) {
    counts[[name]] <- as.numeric(tapply(found[[name]], factor(row, seq_len(nrow(counts))), sum, na.rm = TRUE, default = 0))
  }
  counts
}

# Its life-table method, a product like ours, in intervals of a day. No exit or entry falls on a break.
daily <- function(own) {
  horizon <- own$horizon[1]
  breaks <- list(fot = sort(unique(c(0:horizon, seq(1.25, 365.25 * horizon) / 365.25))))
  if (own$first[1]) {
    new_years <- as.numeric(as.Date(paste0(c(own$first[1], own$last[1] + 1), "-01-01")))
    breaks$per <- 1970 + (new_years - 0.5) / 365.25
  }
  counts <- counts_of(own, breaks)
  # That method has no column for late entrants, so they count as negative withdrawals, as in an actuarial table.
  withdrawn <- function(at_risk, deaths) {
    ave(at_risk, counts$bands, FUN = function(n) c(-diff(n), 0)) - deaths * (counts$fot < max(counts$fot))
  }
  counts$left <- withdrawn(counts$at.risk, counts$from0to1)
  counts$left.pp <- withdrawn(counts$at.risk.pp, counts$from0to1.pp) * (counts$left != 0)
  # Band by band, since popEpi ends a standardised curve when one band has died out.
  by_band <- sapply(split(counts, counts$bands), function(band) {
    fit <- survtab_ag(
      fot ~ 1, band, surv.breaks = breaks$fot, surv.method = "lifetable", relsurv.method = "pp", n = "at.risk",
      d = "from0to1", n.cens = "left", n.pp = "at.risk.pp", d.pp = "from0to1.pp", d.pp.2 = "from0to1.pp.2",
      n.cens.pp = "left.pp", d.exp.pp = "d.exp.pp"
    )
    fit$r.pp[findInterval(1:horizon + 1e-6, fit$Tstop)]
  })
  data.frame(Tstop = 1:horizon, r.pp = as.numeric(by_band %*% weights_of(own)$bands))
}

cells <- split(lexis, lexis$cell)
spent <- system.time(lines <- lapply(cells, function(own) {
  fit <- try(match.fun(method)(own))
  if (is.data.frame(fit)) {
    values <- if ("r.pp.as" %in% names(fit)) fit$r.pp.as else fit$r.pp
    paste(own$cell[1], round(fit$Tstop), values, sep = ",")[abs(fit$Tstop - round(fit$Tstop)) < 1e-6]
  }
}))
cat("RESULTS", spent[["user.self"]] + spent[["sys.self"]], "\ncell,time,theirs\n")
cat(unlist(lines), sep = "\n")
