#' A confidence set that holds with few compliers
#'
#' Inverts a test that stays valid however few the compliers are. The set may be unbounded or in
#' two pieces. That for `delta` is the same from a two-step and a kappa fit, and needs a fit
#' without modifiers.
#'
#' @param fit A fit from [clnc()].
#' @param alpha One less the level.
#' @param term `"delta"` or the compliers' `"difference"`. By default `delta`, if the method has
#'   one and there is a baseline.
#' @return A matrix with one row per piece and the columns `low` and `high`, on the term's scale.
#' @examples
#' clnc_robust_interval(clnc(cbind(y1, y2) ~ x | z, bse("quality"), freq = n))
#' clnc_robust_interval(clnc(cbind(y1, y2) ~ x | z, illinois(), freq = n), term = "difference")
#' @export
clnc_robust_interval <- function(fit, alpha = 0.05, term = NULL) {
  found <- call_core("robust_interval", inputs = current(fit)$inputs, alpha = alpha, term = term)
  structure(
    matrix(as.double(found$ends), ncol = 2, byrow = TRUE, dimnames = list(NULL, c("low", "high"))),
    class = c("clnc_set", "matrix", "array"), ends = as.double(found$ends), text = found$text,
    term = found$term
  )
}

#' @export
print.clnc_set <- function(x, ...) {
  if (identical(c(t(x)), attr(x, "ends"))) {
    cat(term_of_set(x), ": ", attr(x, "text"), "\n", sep = "")
  } else { # after exp(), say, the words no longer describe the numbers
    print(x[, , drop = FALSE])
  }
  invisible(x)
}

#' Bootstrap a fit
#'
#' Resamples subjects, or clusters, and refits every step.
#'
#' @inheritParams clnc_robust_interval
#' @param reps The number of replicates.
#' @param seed The same seed gives the same result, in Python too, for any `n_jobs`. By default
#'   it is drawn from R's generator, so [set.seed()] works.
#' @param n_jobs The number of workers; -1 for every core.
#' @return A list with `table` (standard errors and percentile intervals), `estimates` (one row
#'   per replicate), and the numbers `failed` and `rule_of_thumb`.
#' @examples
#' clnc_bootstrap(clnc(cbind(y1, y2) ~ x | z, new_haven(), freq = n), reps = 500, seed = 1)
#' @export
clnc_bootstrap <- function(fit, reps = 2000, seed = NULL, n_jobs = 1, alpha = 0.05) {
  found <- call_core(
    "bootstrap",
    inputs = current(fit)$inputs, reps = reps, seed = seed_or_draw(seed), n_jobs = n_jobs,
    alpha = alpha
  )
  found$table <- with_broom_names(found$table)
  as_result(found)
}

#' Check a fit
#'
#' Describes the compliers, and tests the assumptions. Serious findings are warnings.
#'
#' @inheritParams clnc_robust_interval
#' @return A list with `complier_share`, `effective_pairs`, `baseline` (means by compliance type),
#'   `complier_totals`, the tests `omitted_covariates`, `unequal_allocation`, `baseline_imbalance`
#'   and `method_difference` (`NULL` where they do not apply), and `notes`. A fit by `"2sls"`
#'   has only the share and the baselines.
#' @examples
#' clnc_diagnostics(clnc(cbind(y1, y2) ~ x | z, new_haven(), freq = n))
#' @export
clnc_diagnostics <- function(fit) {
  as_result(call_core("diagnostics", inputs = current(fit)$inputs))
}

as_result <- function(found, class = NULL) {
  found$notes <- as.character(found$notes)
  structure(c(found, format_version = fit_format), class = c(class, "clnc_result"))
}

seed_or_draw <- function(seed) if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed
