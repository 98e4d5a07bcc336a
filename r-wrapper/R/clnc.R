#' The effect of treatment on compliers
#'
#' Fits a conditional logistic model to a randomised trial with non-compliance, whose outcome
#' is measured before and after. `delta`, the effect on compliers, is a subject-specific log
#' odds ratio (a log rate ratio for counts). The summary explains the other terms.
#'
#' A row that lacks the arm, the treatment, a covariate, a weight or a cluster is dropped, with a
#' warning. A row that lacks an outcome still informs the compliance model. Errors have the class
#' `clnc_error` and warnings `clnc_warning`.
#'
#' @param formula `cbind(before, after) ~ received | assigned`.
#' @param data A data frame. Variables that it lacks are taken from the formula's environment.
#' @param subset The rows to use: a condition or row numbers.
#' @param compliance Covariates that predict compliance, for the two-step method. This and the
#'   next three are one-sided formulas, or names of columns.
#' @param effect Covariates that modify the before-after change, and so the effect.
#' @param differential Covariates that modify `beta` and `gamma`; by default those of `effect`.
#' @param assignment Covariates of a logit model for the arm; by default a constant.
#' @param p_assigned The known probability of the treatment arm: a number or a column.
#' @param method `"two_step"`, `"kappa"`, `"itt"` or `"as_treated"`.
#' @param family `"binary"` or `"count"`.
#' @param times For counts, the observation times before and after, such as `c(t1, t2)`.
#' @param freq The number of subjects that each row stands for. This and the next two are columns,
#'   given bare, in quotes, as `~ name` or as a vector.
#' @param weights Sampling weights.
#' @param cluster Clusters of dependent subjects.
#' @param levels By column, the value that means 1 where it is not obvious:
#'   `list(arm = "Course")`.
#' @param na_values Codes that mean missing: a vector, or a named list of vectors by column.
#' @param pseudo_weight The weight of the pseudo-observation added to a group in which nobody
#'   improved or nobody worsened. With 0 such a group is an error.
#' @param contrasts A list of contrasts by factor, as in [stats::lm()].
#' @return A list of class `clnc`, which [saveRDS()] stores whole. `$notes` holds its warnings,
#'   and `$compliance` step one, with the same [accessors][clnc-methods].
#' @references Bartolucci, F. (2007). On the conditional logistic estimator for repeated binary
#'   outcomes in two-arm experimental studies with non-compliance. arXiv:0710.2608.
#' @seealso [clnc_compare()], [clnc_diagnostics()], [predict.clnc()], [plot.clnc()]
#' @examples
#' fit <- clnc(cbind(y1, y2) ~ x | z, bse("quality"), freq = n)
#' summary(fit)
#'
#' synthetic <- bse_like(seed = 1)
#' clnc(cbind(practice_before, practice_after) ~ x | z, synthetic, compliance = ~ poly(age, 2))
#' @export
clnc <- function(formula, data = NULL, subset = NULL, compliance = NULL, effect = ~1,
                 differential = NULL, assignment = NULL, p_assigned = NULL, method = "two_step",
                 family = "binary", times = NULL, freq = NULL, weights = NULL, cluster = NULL,
                 levels = NULL, na_values = NULL, pseudo_weight = 0.5, contrasts = NULL) {
  built <- inputs_of_call(environment(), parent.frame())
  found <- call_core("fit", inputs = built$inputs)
  fit <- c(
    estimates(found),
    list(
      compliance = if (!is.null(found$compliance)) {
        structure(estimates(found$compliance), class = "clnc_estimates")
      },
      method = method, family = family, notes = as.character(found$notes), json = found$json,
      call = match.call(), formula = formula, na_values = na_values
    ),
    built
  )
  structure(fit, class = c("clnc", "clnc_estimates"))
}

# Raise this only together with a migration in current().
fit_format <- 1L

estimates <- function(found) {
  terms <- found$table$term
  list(
    format_version = fit_format,
    coefficients = stats::setNames(found$table$estimate, terms),
    vcov = matrix(found$vcov, length(terms), dimnames = list(terms, terms)),
    table = found$table, nobs = found$nobs, report = found$report
  )
}

# Every method reads a fit through this.
current <- function(fit, class = "clnc") {
  if (!inherits(fit, class)) abort("Expected a fit from clnc(), not ", class(fit)[1], ".")
  if (fit$format_version > fit_format) {
    abort("This fit has format ", fit$format_version, " and needs a newer version of clnc.")
  }
  fit
}

#' The methods side by side
#'
#' Fits every method on the same rows. Each takes the options that apply to it.
#'
#' @inheritParams clnc
#' @return A data frame with each method's `delta`, and the columns of [tidy()][clnc-methods].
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
                         contrasts = NULL) {
  compare_inputs(inputs_of_call(environment(), parent.frame())$inputs)
}

compare_inputs <- function(inputs) {
  found <- call_core("compare", inputs = inputs)
  structure(
    with_broom_names(found$table),
    class = c("clnc_comparison", "data.frame"), format_version = fit_format, nobs = found$nobs,
    notes = as.character(found$notes), report = found$report, family = inputs$options$family
  )
}

with_broom_names <- function(table) stats::setNames(table, chartr("_", ".", names(table)))

# A part of a comparison is a plain data frame, since the report would no longer describe it.
#' @export
`[.clnc_comparison` <- function(x, ...) {
  data.frame(unclass(x), row.names = rownames(x))[...]
}
