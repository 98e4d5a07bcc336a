#' Mean outcomes and absolute effects
#'
#' The means at follow-up in each arm and among compliers, and their contrasts. The `difference` is
#' the complier average causal effect (CACE, or LATE), an instrumental-variable estimate.
#'
#' @param fit A fit from [clnc()], or the result of [clnc_jackknife()] or [clnc_pool()].
#' @param alpha One less the level.
#' @return A data frame with the columns of [tidy()][clnc-methods], and the rows `control_arm`,
#'   `treatment_arm`, `itt_difference`, `untreated`, `treated`, `difference` and, as the family
#'   allows, `ratio`, `odds_ratio` and `nnt`; with `threshold`, also `per_dose`.
#'   A ratio's standard error is that of its logarithm.
#'   Where the difference's interval includes 0, the `nnt`'s `conf.low` is above its `conf.high`,
#'   and the interval is all that lies outside them.
#' @examples
#' clnc_marginal(clnc(cbind(y1, y2) ~ x | z, illinois(), freq = n, method = "balanced"))
#' @export
clnc_marginal <- function(fit, alpha = 0.05) {
  request <- if (inherits(fit, "clnc_reestimated")) fit$request else current(fit)["inputs"]
  with_broom_names(do.call(call_core, c("marginal", request, list(alpha = alpha))))
}

#' Intervals that hold with few clusters
#'
#' Leaves out each cluster in turn and refits every step. Tests and intervals use t on two degrees
#' of freedom fewer than there are clusters, or fewer still with `strata`. A fit by `"2sls"` is
#' refused, since its own intervals allow for few clusters.
#'
#' @param fit A fit from [clnc()] with `cluster`, or several from [clnc_fit_many()].
#' @return A list that works with `coef()`, `vcov()`, `confint()`, `tidy()`, `summary()` and
#'   [clnc_marginal()]. For several fits, their results again with t and F.
#' @examples
#' synthetic <- clnc_sample(clnc_scenario(delta = 1), n = 1200, seed = 1)
#' synthetic$clinic <- paste(synthetic$z, 1:8)
#' fit <- suppressWarnings(clnc(cbind(y1, y2) ~ x | z, synthetic, cluster = clinic))
#' clnc_jackknife(fit)
#' @export
clnc_jackknife <- function(fit) {
  if (inherits(fit, "clnc_fits")) {
    return(jackknife_each(fit))
  }
  reestimated(list(jackknife = current(fit)$inputs))
}

#' Combine fits of imputed data
#'
#' Rubin's rules for the terms and, unlike `mice::pool()`, for the marginal effects too.
#'
#' @param fits A list of fits of one model, or what `with()` makes of mice's imputations.
#' @param complete_df The degrees of freedom with complete data, for Barnard and Rubin's formula.
#'   By default the subjects less the free parameters or, for `"2sls"`, the fits' own.
#' @return A list like that of [clnc_jackknife()]. Its tables gain `df` and `fmi`, the fraction of
#'   missing information.
#' @examples
#' synthetic <- clnc_sample(clnc_scenario(delta = 1, dropout = 0.1), n = 1000, seed = 1)
#' fits <- lapply(1:3, function(i) {
#'   synthetic$y2[is.na(synthetic$y2)] <- rbinom(sum(is.na(synthetic$y2)), 1, 0.4) # a crude draw
#'   clnc(cbind(y1, y2) ~ x | z, synthetic, method = "balanced")
#' })
#' clnc_pool(fits)
#' @export
clnc_pool <- function(fits, complete_df = NULL) {
  if (inherits(fits, "mira")) fits <- fits$analyses
  inputs <- lapply(unname(fits), function(fit) current(fit)$inputs)
  reestimated(list(pool = inputs, complete_df = complete_df))
}

reestimated <- function(request) {
  new_reestimated(do.call(call_core, c("reestimate", request)), request)
}

new_reestimated <- function(found, request) {
  parts <- list(notes = as.character(found$notes), request = request)
  classes <- c("clnc_reestimated", "clnc_result", "clnc_estimates")
  structure(c(estimates(found), parts), class = classes)
}
