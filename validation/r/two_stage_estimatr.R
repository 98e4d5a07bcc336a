# The same terms as tsls_equations, for complete cases, by estimatr's defaults: HC2, or CR2.

tsls_estimatr <- function(data, spec) {
  s <- tsls_setting(data, spec)
  # Centred, so that an arm's coefficient is its mean at the mean of W.
  centred <- sweep(s$adjusted, 2, apply(s$adjusted, 2, weighted.mean, s$w))[, -1, drop = FALSE]
  colnames(centred) <- sprintf("w%d", seq_len(ncol(centred)))
  frame <- data.frame(y = s$y, z = s$z, control = 1 - s$z, s$uptake, centred)
  side <- function(first) paste(c(first, colnames(centred)), collapse = " + ")
  # estimatr's HC2 is NaN if somebody is alone in a stratum. Its CR2 for clusters of one is not.
  clustered <- !is.null(spec$cluster) || any(colSums(s$strata) == 1)
  fit <- function(estimator, formula, clusters = if (clustered) s$cluster) {
    given <- list(clusters = clusters, weights = if (!is.null(spec$weights)) s$w)
    do.call(estimator, c(list(as.formula(formula), frame), Filter(length, given)))
  }
  iv <- function(outcome, uptake = "x", ...) {
    fit(estimatr::iv_robust, paste(outcome, "~", side(uptake), "|", side("z")), ...)
  }
  ols <- function(outcome, arms = "z") fit(estimatr::lm_robust, paste(outcome, "~", side(arms)))
  term <- function(model, name) c(coef(model)[[name]], model$std.error[[name]])

  arms <- ols("y", "0 + z + control")
  terms <- list(
    difference = term(iv("y"), "x"), itt_difference = term(ols("y"), "z"),
    treated = term(iv("I(x * y)"), "x"), untreated = term(iv("I((x - 1) * y)"), "x"),
    treatment_arm = term(arms, "z"), control_arm = term(arms, "control")
  )
  # For an arm's mean, estimatr takes the mean of W as known.
  if (ncol(centred) > 0) terms[c("treatment_arm", "control_arm")] <- NULL
  if (!is.null(spec$threshold)) terms$per_dose <- term(iv("y", "dose"), "dose")
  # With weights, estimatr's degrees of freedom rest on another working model than ours.
  if (is.null(spec$weights)) {
    terms$df <- iv("y", clusters = s$cluster)$df[["x"]]
    # The Anderson-Rubin test's margin is a quadratic in d, so three values of it give its roots.
    margins <- sapply(-1:1, function(d) {
      sum(term(ols(sprintf("I(y - %d * x)", d)), "z")^2 * c(1, -qt(0.975, terms$df)^2))
    })
    terms$robust <- sort(Re(polyroot(solve(outer(-1:1, 0:2, "^"), margins))))
  }
  terms
}
