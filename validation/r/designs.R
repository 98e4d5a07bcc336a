# Delta and the absolute effects of every family, with dropout and strata, as formulas in weighted
# totals. Derivatives are numerical, by the complex step.

design_setting <- function(data, spec) {
  column <- function(name, otherwise) if (is.null(name)) otherwise else data[[name]]
  rows <- seq_len(nrow(data))
  w <- column(spec$weights, 1 + 0 * rows)
  exposures <- c(spec$times, spec$size)
  s <- list(
    family = spec$family, method = spec$method, z = data$z, x = data$x, w = w / mean(w),
    earlier = as.matrix(data[spec$earlier]),
    two_sided = any(data$x > data$z, na.rm = TRUE), stratum = column(spec$strata, NULL),
    cluster = column(spec$cluster, rows), clustered = !is.null(spec$cluster),
    n1 = column(exposures[1], 1 + 0 * rows), n2 = column(exposures[2], 1 + 0 * rows)
  )
  s$unit <- if (identical(spec$randomised, "clusters")) s$cluster else rows
  s$p <- if (is.null(s$stratum)) column(spec$p_assigned, 0.5 + 0 * rows) else stratum_share(s)
  s$y1 <- data$y1 / s$n1
  s$y2 <- data$y2 / s$n2
  seen <- !is.na(s$y2)
  s$n2[!seen] <- weighted.mean(s$n2[seen], s$w[seen])
  s$balance <- matrix(0, nrow(data), 0)
  if (s$method == "balanced") {
    adjust <- model.matrix(reformulate(c("1", spec$adjust)), data)
    y1 <- if (s$family == "count") data$y1 else s$y1
    baseline <- cbind(ifelse(is.na(y1), 0, y1), is.na(y1))
    s$balance <- independent_columns(cbind(adjust, baseline), rows)
  }
  if (identical(spec$dropout, "at_random")) s$plan <- fill_plan(s)
  s
}

# What each subject adds to the totals. All of it is linear in `one`, `y` and `steps`, so their
# products with x give its product with x.
contributions <- function(s, one, y, steps) {
  y1 <- s$y1 * one
  harmonic <- 2 * s$n1 * s$n2 / (s$n1 + s$n2)
  pair <- switch(
    s$family,
    continuous = cbind(y - y1, one + 0 * (y - y1)),
    count = cbind(y, y1) * sqrt(s$n1 * s$n2),
    ordinal = cbind(steps + y - y1, steps - y + y1) / 2,
    harmonic * cbind(y * (1 - s$y1), s$y1 * (one - y))
  )
  level <- cbind(y, one) * if (s$family == "count") s$n2 else 1
  pair[is.na(y + y1), ] <- 0
  level[is.na(y), ] <- 0
  cbind(pair, level)
}

# The scores of all that is estimated, and each subject's part in the totals.
design_stack <- function(s, par) {
  p <- 1 / (1 + exp(-drop(s$balance %*% par$arm) - qlogis(s$p)))
  weight <- s$w * (s$z / p + (1 - s$z) / (1 - p))
  filled <- fill_in(s, weight, par$fill)
  everyone <- with(filled$values, weight * contributions(s, 1, y, filled$values$steps))
  takers <- with(filled$values, weight * contributions(s, x, xy, filled$values$xsteps))
  sign <- 2 * s$z - 1
  list(
    weight = weight, fill = filled$coefficients,
    scores = cbind(s$balance * s$w * (s$z - p), filled$scores),
    parts = cbind(sign * takers, sign * (takers - everyone), s$z * everyone, (1 - s$z) * everyone)
  )
}

design_effects <- function(s, totals) {
  m <- matrix(totals, 4, dimnames = list(c("up", "down", "sum", "size"), NULL))
  change <- m["up", ] / m["down", ]
  if (s$family != "continuous") change <- log(change)
  means <- m["sum", ] / m["size", ]
  delta <- if (s$method == "itt") change[3] - change[4] else change[1] - change[2]
  c(delta, means[1] - means[2], means[3] - means[4])
}

complex_jacobian <- function(f, at) numDeriv::jacobian(f, at, method = "complex")

# Each subject's influence on the totals, through the weights and the regressions too.
totals_influence <- function(s, par) {
  at <- design_stack(s, par)
  direct <- at$parts - s$w %o% (colSums(at$parts) / sum(s$w))
  if (!length(unlist(par))) {
    return(direct)
  }
  sums <- function(values) with(design_stack(s, relist(values, par)), colSums(cbind(scores, parts)))
  slopes <- complex_jacobian(sums, unlist(par))
  own <- seq_len(ncol(slopes))
  direct - at$scores %*% t(slopes[-own, ] %*% solve(slopes[own, ]))
}

arm_model <- function(s) {
  model <- glm.fit(
    s$balance, s$z, s$w,
    offset = qlogis(s$p), family = quasibinomial(), control = list(epsilon = 1e-14)
  )
  list(arm = unname(model$coefficients))
}

# Delta, the compliers' difference and the intention-to-treat difference, with standard errors.
design_fit <- function(data, spec) {
  s <- design_setting(data, spec)
  par <- arm_model(s)
  at <- design_stack(s, par)
  if (length(at$fill)) par$fill <- at$fill
  totals <- colSums(at$parts)
  influence <- totals_influence(s, par) * sqrt(length(s$z) / (length(s$z) - ncol(s$balance)))
  variance <- unstratified_variance(s, influence)
  floors <- 0 * totals
  if (s$method == "balanced" && s$family != "continuous") {
    half <- tapply(at$weight^2, s$z, mean) / 2
    pairs <- c(1, 2, 5, 6)
    floors[pairs] <- rep(c(half[["1"]] + s$two_sided * half[["0"]], sum(half)), each = 2)
    totals[pairs] <- ((totals + sqrt(totals^2 + 2 * (diag(variance) + floors))) / 2)[pairs]
  }
  if (!is.null(s$stratum)) variance <- variance_within_strata(s, influence)
  slopes <- complex_jacobian(function(m) design_effects(s, m), totals)
  covariance <- slopes %*% (variance + diag(floors)) %*% t(slopes)
  list(estimate = design_effects(s, totals), std_error = sqrt(diag(covariance)))
}

# For a continuous outcome, which is not smoothed. Each stratum keeps the share that it had.
design_jackknife <- function(data, spec) {
  s <- design_setting(data, spec)
  data$p <- s$p
  spec <- modifyList(spec, list(strata = NULL, p_assigned = "p"))
  effects <- function(rows) {
    own <- design_setting(data[rows, ], spec)
    design_effects(own, colSums(design_stack(own, arm_model(own))$parts))
  }
  estimate <- effects(TRUE)
  first <- which(!duplicated(s$cluster))
  gaps <- matrix(0, nrow(data), length(estimate))
  for (row in first) gaps[row, ] <- estimate - effects(s$cluster != s$cluster[row])
  variance <- diag(variance_within_strata(s, gaps)) * (1 - 1 / length(first))
  list(estimate = estimate, std_error = sqrt(variance))
}
