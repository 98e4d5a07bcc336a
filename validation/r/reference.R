# What R finds for one case, as a flat list of numeric vectors.

first_blocks <- function(s, spec) {
  if (!is.null(spec$p_assigned)) {
    return(list())
  }
  list(assignment = logistic(s$assignment, s$z, 1 + 0 * s$z, s$w * s$real)$coef)
}

step_one <- function(s, par) {
  weight <- s$w * s$real * abs(arm_contrast(s, par))
  if (!two_sided(s)) {
    arm <- s$z == 1
    return(logistic(s$compliance[arm, , drop = FALSE], s$x[arm], s$z[arm], weight[arm]))
  }
  loglik <- function(eta) sum(weight * log(rowSums(possible_types(s, eta))))
  eta <- solve_block("compliance", numeric(2 * ncol(s$compliance)), s, par)$compliance
  score <- function(eta) colSums(compliance_scores(s, c(par, list(compliance = eta))))
  list(coef = eta, se = sqrt(diag(solve(-numDeriv::jacobian(score, eta)))), loglik = loglik(eta))
}

add_kappa <- function(s, par) {
  par <- solve_block("kappa", numeric(ncol(change_design(s, 0, 0, 0))), s, par)
  solve_block("kappa delta", 0, s, par)
}

reference_fit <- function(data, spec) {
  s <- subjects(data, spec)
  method <- spec$method
  found <- list()
  if (method %in% c("itt", "as_treated", "per_protocol")) {
    par <- if (ncol(s$assignment) > 1) first_blocks(s, spec) else list()
    weighted <- s
    weighted$w <- s$w * naive_weight(s, par, method)
    weighted <- weighted[weighted$w > 0, ]
    found$change <- change_model(naive_design(weighted, method), weighted, spec)
    par[[method]] <- found$change$coef
  } else if (method == "kappa") {
    par <- add_kappa(s, first_blocks(s, spec))
  } else {
    par <- first_blocks(s, spec)
    found$compliance <- step_one(s, par)
    par$compliance <- found$compliance$coef
    found$change <- change_model(two_step_design(s, par), s, spec)
    par$two_step <- found$change$coef
    par <- solve_block("two_step delta", 0, s, par)
  }
  reported <- intersect(c(method, paste(method, "delta")), names(par))
  each <- influence(s, par, reported, !is.null(spec$cluster))
  c(
    unlist(found, recursive = FALSE),
    list(estimate = unlist(par[reported]), covariance = c(crossprod(each))),
    if (method == "two_step") reference_diagnostics(s, spec, par)
  )
}

reference_diagnostics <- function(s, spec, par) {
  clustered <- !is.null(spec$cluster)
  base <- par[intersect("assignment", names(par))]
  uptake <- solve_block("uptake", c(0, 0), s, base)
  spread <- function(each) sqrt(sum((each[, 1] - each[, 2])^2))
  found <- list(share = c(-diff(uptake$uptake), spread(influence(s, uptake, "uptake", clustered))))
  both <- add_kappa(s, par)
  deltas <- c("two_step delta", "kappa delta")
  found$difference <- c(-diff(unlist(both[deltas])), spread(influence(s, both, deltas, clustered)))
  score <- colSums(omitted_scores(s, par))
  if (length(score)) {
    each <- influence(s, c(par, list(omitted = 0 * score)), "omitted", clustered)
    found$omitted <- drop(score %*% solve(crossprod(each), score))
  }
  if (length(spec$candidates)) found$robust <- robust_statistic(s, base, spec$candidates, clustered)
  found
}

robust_statistic <- function(s, par, candidates, clustered) {
  par <- solve_block("totals", numeric(4), s, par)
  n <- sum(s$real)
  squared <- (s$w * arm_contrast(s, par))[s$real == 1]^2
  half <- tapply(squared, s$z[s$real == 1], mean) / 2
  floor <- c(half[["1"]] + two_sided(s) * half[["0"]], sum(half))
  covariance <- n^2 * crossprod(influence(s, par, "totals", clustered)) + diag(rep(floor, each = 2))
  form <- function(u, d) {
    rows <- rbind(c(plogis(-u - d), -plogis(u + d), 0, 0), c(0, 0, plogis(-u), -plogis(u)))
    g <- rows %*% (n * par$totals)
    drop(t(g) %*% solve(rows %*% covariance %*% t(rows), g))
  }
  vapply(candidates, function(d) {
    grid <- seq(-25, 25, by = 0.1)
    best <- grid[which.min(vapply(grid, form, 0, d))]
    optimize(form, best + c(-0.1, 0.1), d, tol = 1e-10)$objective
  }, 0)
}
