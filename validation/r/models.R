# The estimators from R's own model fitters, built from the raw columns alone.
library(survival)

tight <- glm.control(epsilon = 1e-13, maxit = 100)

# Subjects, one row each, with the mean of every design column for the rule of thumb.
subjects <- function(data, spec) {
  formulas <- lapply(spec[c("compliance", "effect", "differential", "assignment")], as.formula)
  data <- data[complete.cases(data[unlist(lapply(formulas, all.vars))]), ]
  if (!is.null(spec$freq)) data <- data[rep(seq_len(nrow(data)), data[[spec$freq]]), ]
  n <- nrow(data)
  weight <- if (is.null(spec$weights)) rep(1, n) else data[[spec$weights]]
  s <- data.frame(
    y1 = data[[spec$before]], y2 = data[[spec$after]], z = data$z, x = data$x,
    w = weight / mean(weight), real = 1,
    cluster = if (is.null(spec$cluster)) seq_len(n) else data[[spec$cluster]],
    offset = if (is.null(spec$times)) 0 else log(data[[spec$times[2]]] / data[[spec$times[1]]]),
    p = if (is.null(spec$p_assigned)) NA else data[[spec$p_assigned]]
  )
  for (name in names(formulas)) s[[name]] <- model.matrix(formulas[[name]], data)
  informs <- !is.na(s$y1 + s$y2) & (spec$family == "count" | s$y1 != s$y2)
  s$up <- ifelse(informs, s$y2, 0)
  s$down <- ifelse(informs, s$y1, 0)
  add_pseudo_rows(s, spec)
}

add_pseudo_rows <- function(s, spec) {
  group <- switch(spec$method, itt = s$z, as_treated = s$x, paste(s$z, s$x))
  average <- s[1, ]
  for (name in c("compliance", "effect", "differential", "assignment", "offset", "p")) {
    average[[name]][] <- colSums(as.matrix(s[[name]]) * s$w) / sum(s$w)
  }
  for (members in split(s, group)) {
    for (lacking in c("up", "down")[colSums(members[c("up", "down")]) == 0]) {
      row <- average
      row[c("z", "x", "w", "real", "up", "down")] <- list(members$z[1], members$x[1], 0.5, 0, 0, 0)
      row[[lacking]] <- 1
      row$cluster <- -nrow(s)
      s <- rbind(s, row)
    }
  }
  s
}

# Refitted from its own solution, since glm's variance lags one iteration behind.
logistic <- function(design, successes, trials, weights, offset = 0 * trials) {
  share <- successes / trials
  fit <- function(start) {
    glm(share ~ 0 + design, quasibinomial, weights = weights * trials, offset = offset,
        start = start, control = tight)
  }
  model <- fit(coef(fit(NULL)))
  fitted <- fitted(model)
  list(
    coef = unname(coef(model)),
    se = unname(sqrt(diag(summary(model, dispersion = 1)$cov.scaled))),
    loglik = sum(weights * (successes * log(fitted) + (trials - successes) * log1p(-fitted)))
  )
}

# Each pair in long format: the row after treatment has the design, the row before has zeros.
conditional_logistic <- function(design, s) {
  pairs <- s$up + s$down == 1
  w <- s$w[pairs]
  long <- data.frame(y = c(s$down[pairs], s$up[pairs]), pair = seq_along(w), w = w)
  long$design <- rbind(0 * design[pairs, ], design[pairs, ])
  # With pairs, Breslow's is the exact likelihood, less w log(w); and it takes weights.
  model <- clogit(y ~ design + strata(pair), long, weights = w, method = "breslow",
                  robust = FALSE, control = coxph.control(eps = 1e-11, toler.chol = 1e-13))
  list(
    coef = unname(coef(model)), se = unname(sqrt(diag(vcov(model)))),
    loglik = model$loglik[2] + sum(w * log(w))
  )
}

change_model <- function(design, s, spec) {
  if (spec$family == "binary") {
    return(conditional_logistic(design, s))
  }
  trials <- s$up + s$down
  used <- trials > 0
  logistic(design[used, ], s$up[used], trials[used], s$w[used], s$offset[used])
}
