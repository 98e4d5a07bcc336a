#' The methods side by side
#'
#' Fits several methods on the same rows. Each takes the options that apply to it.
#'
#' @inheritParams clnc
#' @param methods The methods, or `"all"` for each that has a `delta`. By default two-step, kappa,
#'   intention to treat and as treated, with balanced if an option needs it.
#' @return A data frame with each method's `delta`, and the columns of [tidy()][clnc-methods].
#'   The row of `"2sls"` is the compliers' difference, as its `term` says.
#'   It works with `summary()`, `plot()` and [clnc_report()].
#' @examples
#' comparison <- clnc_compare(cbind(y1, y2) ~ x | z, bse("practice"), freq = n)
#' summary(comparison)
#' plot(comparison)
#' @export
clnc_compare <- function(formula, data = NULL, subset = NULL, compliance = NULL, effect = ~1,
                         differential = NULL, assignment = NULL, p_assigned = NULL,
                         family = "binary", times = NULL, freq = NULL, weights = NULL,
                         cluster = NULL, levels = NULL, na_values = NULL, pseudo_weight = 0.5,
                         contrasts = NULL, blank_is_no = NULL, adjust = NULL, strata = NULL,
                         size = NULL, methods = NULL, randomised = NULL, dropout = NULL,
                         earlier = NULL, order = NULL, zero_values = NULL, arms = NULL,
                         threshold = NULL, labels = NULL, factors = NULL) {
  inputs <- inputs_of_call(environment(), parent.frame())$inputs
  as_comparison(call_core("compare", inputs = inputs, methods = methods), family)
}

as_comparison <- function(found, family) {
  structure(
    with_broom_names(found$table),
    class = c("clnc_comparison", "data.frame"), format_version = fit_format, nobs = found$nobs,
    notes = as.character(found$notes), report = found$report, family = family,
    subject = found$subject
  )
}

with_broom_names <- function(table) stats::setNames(table, chartr("_", ".", names(table)))

# A part of a comparison is a plain data frame, since the report would no longer describe it.
#' @export
`[.clnc_comparison` <- function(x, ...) {
  data.frame(unclass(x), row.names = rownames(x))[...]
}
