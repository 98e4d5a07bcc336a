# Two-stage least squares with dropouts filled in, and Bell and McCaffrey's variance. Every matrix
# is dense, and every row is multiplied by the root of its sampling weight.

# A row for each subject who is analysed.
tsls_rows <- function(data, spec) {
  data[] <- lapply(data, function(values) replace(values, values %in% "", NA))
  if (!is.null(spec$freq)) data <- data[rep(seq_len(nrow(data)), data[[spec$freq]]), ]
  if (identical(spec$dropout, "complete")) data[!is.na(data$y2), ] else data
}

tsls_setting <- function(data, spec) {
  data <- tsls_rows(data, spec)
  n <- nrow(data)
  column <- function(name) if (is.null(name)) rep(1, n) else data[[name]]
  exposures <- c(spec$times, spec$size)
  cluster <- if (is.null(spec$cluster)) rep(NA, n) else data[[spec$cluster]]
  stratum <- column(spec$strata)
  s <- list(
    family = spec$family, z = data$z, w = column(spec$weights), root = sqrt(column(spec$weights)),
    exposure = column(exposures[2]), y = data$y2 / column(exposures[2]), seen = !is.na(data$y2),
    uptake = if (is.null(spec$threshold)) {
      cbind(x = data$x)
    } else {
      cbind(x = 1 * (data$x >= spec$threshold), dose = data$x)
    },
    earlier = as.matrix(data[spec$earlier]), strata = 1 * outer(stratum, unique(stratum), "=="),
    cluster = ifelse(is.na(cluster), paste("alone", seq_len(n)), cluster)
  )
  terms <- reformulate(c("1", spec$adjust, spec$assignment, spec$p_assigned))
  covariates <- model.matrix(terms, model.frame(terms, data, na.action = na.pass))
  covariates <- covariates[, -1, drop = FALSE]
  if (!is.null(spec$before)) covariates <- cbind(covariates, data$y1 / column(exposures[1]))
  means <- apply(covariates, 2, weighted.mean, s$w, na.rm = TRUE)
  s$covariates <- ifelse(is.na(covariates), means[col(covariates)], covariates)
  s$adjusted <- independent_columns(cbind(s$strata, s$covariates, is.na(covariates)), TRUE)
  s
}

# I - H, the product with (I - H_gg)^(-1/2) in each cluster, and the directions whose leverage is 1.
tsls_regression <- function(s, design, rows = TRUE) {
  design <- independent_columns((s$root * design)[rows, , drop = FALSE], TRUE)
  rest <- diag(nrow(design)) - tcrossprod(qr.Q(qr(design)))
  values <- diag(rest)
  vectors <- diag(nrow(rest))
  for (members in Filter(function(g) length(g) > 1, split(seq_along(values), s$cluster[rows]))) {
    parts <- eigen(rest[members, members], symmetric = TRUE)
    values[members] <- parts$values
    vectors[members, members] <- parts$vectors
  }
  scale <- ifelse(values > 1e-9, 1 / sqrt(abs(values)), 0)
  list(
    rest = rest, rank = ncol(design), lone = vectors[, scale == 0, drop = FALSE],
    correct = function(weights) drop(vectors %*% (scale * crossprod(vectors, weights)))
  )
}

tsls_influence <- function(regression, weights, response) {
  regression$correct(weights) * drop(regression$rest %*% response)
}

# Each arm's mean uptake, among those whose uptake is known: a row for each arm.
uptake_means <- function(s) {
  known <- !is.na(s$uptake[, 1])
  weight <- s$w[known]
  rowsum(weight * s$uptake[known, , drop = FALSE], s$z[known]) / c(rowsum(weight, s$z[known]))
}

known_uptake <- function(s, means = uptake_means(s)) {
  ifelse(is.na(s$uptake), matrix(means, 2)[s$z + 1, , drop = FALSE], s$uptake)
}

filling_design <- function(s, step, uptake) {
  cbind(
    if (step$attempt == 1) s$strata else 1, if (step$attempt < 3) s$covariates,
    uptake, if (step$by_arm) cbind(s$z, s$z * uptake), visit_columns(s, step$visit)
  )
}

# A fitted value is determined if its row is a combination of the donors' rows.
determined <- function(design, donors, rows) {
  left <- qr.resid(qr(t(design[donors, , drop = FALSE])), t(design[rows, , drop = FALSE]))
  rows[colSums(abs(left)) < 1e-7]
}

# The regressions in their order: who teaches each, and who takes its values.
filling_steps <- function(s) {
  tries <- rbind(
    expand.grid(attempt = 1:3, visit = ncol(s$earlier):0, by_arm = TRUE),
    expand.grid(attempt = 1:3, visit = 0, by_arm = FALSE)
  )
  known <- s$seen
  steps <- list()
  for (step in lapply(split(tries, seq_len(nrow(tries))), as.list)) {
    design <- filling_design(s, step, known_uptake(s))
    present <- complete.cases(design)
    if (!any(present & known) || !any(present & !known)) next
    step$donors <- which(present & known)
    step$takers <- determined(design, step$donors, which(present & !known))
    if (!length(step$takers)) next
    decomposed <- qr(design[step$donors, , drop = FALSE])
    step$columns <- decomposed$pivot[seq_len(decomposed$rank)]
    step$regression <- tsls_regression(s, design, step$donors)
    step$map <- filling_map(s, step, known_uptake(s))
    steps <- c(steps, list(step))
    known[step$takers] <- TRUE
  }
  stopifnot(known)
  steps
}

# The takers' values are this matrix times the donors'.
filling_map <- function(s, step, uptake) {
  design <- (s$root * filling_design(s, step, uptake))[, step$columns, drop = FALSE]
  donors <- design[step$donors, , drop = FALSE]
  design[step$takers, , drop = FALSE] %*% solve(t(donors) %*% donors, t(donors))
}

# The completed columns whose weighted sums make every estimate.
tsls_columns <- function(s, steps, means = uptake_means(s)) {
  uptake <- known_uptake(s, means)
  y <- s$root * s$y
  for (step in steps) y[step$takers] <- filling_map(s, step, uptake) %*% y[step$donors]
  cbind(y = y, xy = uptake[, "x"] * y, s$root * uptake)
}

# Backwards through the steps: the influence that they add, and the whole weight of each outcome.
through_donors <- function(steps, weights, y) {
  influence <- 0 * y
  for (step in rev(steps)) {
    passed <- drop(weights[step$takers] %*% step$map)
    influence[step$donors] <- influence[step$donors] +
      tsls_influence(step$regression, passed, y[step$donors])
    weights[step$donors] <- weights[step$donors] + passed
  }
  list(influence = influence, weights = weights)
}

# What the sums owe to the arms' mean uptakes, each of which is a regression on a constant.
through_uptake <- function(s, steps, weights) {
  means <- uptake_means(s)
  slopes <- complex_jacobian(function(at) drop(weights %*% tsls_columns(s, steps, at)), c(means))
  influence <- matrix(0, length(weights), nrow(slopes))
  for (i in seq_along(means)) {
    uptake <- s$uptake[, col(means)[i]]
    rows <- s$z == row(means)[i] - 1 & !is.na(uptake)
    regression <- tsls_regression(s, matrix(1, length(rows)), rows)
    own <- tsls_influence(regression, s$root[rows] / sum(s$w[rows]), (s$root * uptake)[rows])
    influence[rows, ] <- influence[rows, ] + own %o% slopes[, i]
  }
  influence
}

# The covariance that no residual shows: of lone donors, and of arms with few events. `whole` has a
# column for each sum.
unseen_variance <- function(s, regression, whole, counted) {
  y <- (s$root * s$y)[s$seen]
  spread <- sum((regression$rest %*% y)^2) / (length(y) - regression$rank)
  variance <- crossprod(crossprod(regression$lone, whole - counted)) * spread
  of_an_event <- whole * (s$root / s$exposure)[s$seen]
  for (arm in 0:1) {
    rows <- s$seen & s$z == arm
    events <- round(sum((s$y * s$exposure)[rows]))
    fewest <- switch(
      s$family,
      count = events,
      binary = ,
      proportion = min(events, sum(s$exposure[rows]) - events),
      Inf
    )
    if (fewest < 5) variance <- variance + crossprod(of_an_event[rows[s$seen], ]) / sum(rows) / 2
  }
  variance
}

# The residuals of x y, or of a plain mean, already hold the variance of this part of the weights.
along_nested_strata <- function(s, weights) {
  nested <- (s$root * s$strata)[, colSums(rowsum(s$strata, s$cluster) > 0) == 1, drop = FALSE]
  seen <- nested[s$seen, , drop = FALSE]
  seen %*% (crossprod(nested, weights) / pmax(colSums(seen^2), 1e-300))
}

satterthwaite <- function(s, regression, whole) {
  rows <- rowsum(regression$correct(whole) * regression$rest, s$cluster[s$seen])
  products <- tcrossprod(rows)
  sum(diag(products))^2 / sum(products^2)
}

# The sums of the completed columns for one contrast of the regression on the arm and W, with their
# covariance. The contrast is `arm` times the slope on z, and `level` times the controls' mean.
tsls_sums <- function(s, steps, arm = 1, level = 0) {
  design <- cbind(s$z, s$adjusted)
  contrast <- c(arm, level * apply(s$adjusted, 2, weighted.mean, s$w))
  weights <- drop((s$root * design) %*% solve(crossprod(s$root * design), contrast))
  columns <- tsls_columns(s, steps)
  regression <- tsls_regression(s, design)
  # The mean of W is estimated too. So the contrast's plain mean has the residuals from z alone.
  plain <- level * s$root / sum(s$w)
  influence <- apply(columns, 2, function(column) {
    tsls_influence(regression, weights - plain, column) +
      tsls_influence(tsls_regression(s, cbind(1, s$z)), plain, column)
  })
  of_y <- through_donors(steps, weights, columns[, "y"])
  of_xy <- through_donors(steps, weights * known_uptake(s)[, "x"], columns[, "y"])
  influence[, 1:2] <- influence[, 1:2] + cbind(of_y$influence, of_xy$influence)
  if (anyNA(s$uptake)) influence <- influence + through_uptake(s, steps, weights)

  if (length(steps)) {
    regression <- tsls_regression(s, cbind(design, known_uptake(s), s$z * known_uptake(s)), s$seen)
  }
  whole <- cbind(of_y$weights, of_xy$weights)[s$seen, ]
  covariance <- crossprod(rowsum(influence, s$cluster))
  counted <- along_nested_strata(s, weights * cbind(1, known_uptake(s)[, "x"]))
  covariance[1:2, 1:2] <- covariance[1:2, 1:2] + unseen_variance(s, regression, whole, counted)
  list(
    sums = drop(weights %*% columns), covariance = covariance,
    df = satterthwaite(s, regression, whole[, 1])
  )
}

# A function of the sums, and its standard error by the delta method.
of_sums <- function(found, formula) {
  value <- function(sums) eval(formula[[2]], as.list(setNames(sums, names(found$sums))))
  slope <- complex_jacobian(value, found$sums)
  c(value(found$sums), sqrt(slope %*% found$covariance %*% t(slope)))
}

# The ends of Fieller's set: where the t test of the sum of y less d times that of x has p = 0.05.
fieller_ends <- function(found) {
  form <- found$sums %o% found$sums - qt(0.975, found$df)^2 * found$covariance
  sort(Re(polyroot(c(form["y", "y"], -2 * form["x", "y"], form["x", "x"]))))
}

# Each term's estimate and standard error.
tsls_equations <- function(data, spec) {
  s <- tsls_setting(data, spec)
  per_dose <- if (!is.null(spec$threshold)) of_sums(tsls_sums(s, filling_steps(s)), ~ y / dose)
  s$uptake <- s$uptake[, "x", drop = FALSE]
  steps <- filling_steps(s)
  slopes <- tsls_sums(s, steps)
  terms <- list(
    difference = of_sums(slopes, ~ y / x), itt_difference = of_sums(slopes, ~y),
    treated = of_sums(slopes, ~ xy / x), untreated = of_sums(slopes, ~ (xy - y) / x),
    treatment_arm = of_sums(tsls_sums(s, steps, 1, 1), ~y),
    control_arm = of_sums(tsls_sums(s, steps, 0, 1), ~y),
    df = slopes$df, robust = fieller_ends(slopes)
  )
  # Where x is a mean, x y needs a covariance too. The unit tests hold those means to the truth.
  if (anyNA(s$uptake)) terms[c("treated", "untreated")] <- NULL
  c(terms, if (!is.null(per_dose)) list(per_dose = per_dose))
}
