#' The effect of treatment on compliers
#'
#' Fits a randomised trial with non-compliance, whose outcome is measured before and after.
#' `delta`, the effect on compliers, is a subject-specific log odds ratio, a log rate ratio for
#' counts, or a mean difference for a continuous outcome. The summary explains the other terms.
#'
#' The method `"2sls"` is two-stage least squares. It has no `delta`: its terms are the compliers'
#' `difference` and the `itt_difference`. Its intervals hold in small trials and with few clusters,
#' and use t on `df.residual()`. It takes no modifiers, and needs no baseline and no jackknife.
#'
#' A row that lacks the arm, the treatment, a covariate, a weight, a cluster or a stratum is
#' dropped, with a warning. A missing outcome, or a missing covariate of `adjust`, drops nobody,
#' and a dropout may lack the treatment. With `"2sls"`, anybody may.
#' Errors have the class `clnc_error` and warnings `clnc_warning`.
#'
#' @param formula `cbind(before, after) ~ received | assigned`. With no baseline it is
#'   `after ~ received | assigned`, and the result is [clnc_marginal()] or, with `"2sls"`, the fit.
#' @param data A data frame. Variables that it lacks are taken from the formula's environment.
#' @param subset The rows to use: a condition or row numbers.
#' @param compliance Covariates that predict compliance, for the two-step method. This and the
#'   next three are one-sided formulas, or names of columns.
#' @param effect Covariates that modify the before-after change, and so the effect.
#' @param differential Covariates that modify `beta` and `gamma`; by default those of `effect`.
#' @param assignment Covariates of a logit model for the arm; by default a constant.
#' @param p_assigned The known probability of the treatment arm: a number or a column.
#' @param method For the compliers' difference in means, `"2sls"`. For their `delta`, `"two_step"`
#'   (the paper's), `"balanced"` (recommended) or `"kappa"`. For comparison,
#'   `"itt"`, `"as_treated"` or `"per_protocol"`.
#' @param family `"binary"`, `"count"`, `"continuous"`, `"ordinal"` or `"proportion"`.
#' @param times For counts, the observation times before and after, such as `c(t1, t2)`. With no
#'   baseline, the time after.
#' @param freq The number of subjects that each row stands for. This and the next two are columns,
#'   given bare, in quotes, as `~ name` or as a vector.
#' @param weights Sampling weights. Any for non-response must be 0 in non-responders.
#' @param cluster Clusters of dependent subjects: a column, or several that mark them together, as
#'   in `~ arm + clinic`. For therapy groups, `NA` in those who had none.
#' @param levels By column, the value that means 1 where it is not obvious:
#'   `list(arm = "Course")`.
#' @param na_values Codes that mean missing: a vector, or a named list of vectors by column.
#' @param pseudo_weight The weight of the pseudo-observation added to a group in which nobody
#'   rose or nobody fell. The balanced method smooths every total by as much. With 0, nothing is
#'   added and an empty cell is an error.
#' @param contrasts A list of contrasts by factor, as in [stats::lm()].
#' @param blank_is_no The names of 0/1 columns in which a blank or `NA` means 0.
#' @param adjust Baseline covariates that the balanced method balances, and `"2sls"` regresses on.
#' @param strata The randomisation strata or blocks: a column, or several that are crossed, as in
#'   `~ site + sex` or `c("site", "sex")`.
#' @param size What a proportion is out of: a number or a column, or `c(before, after)`.
#' @param randomised What was randomised, `"subjects"` or `"clusters"`. By default it is inferred.
#' @param dropout What leaving may depend on. With `"by_type"`, only on the compliance type and the
#'   treatment. With `"at_random"`, on the arm, the treatment, the baseline, `adjust` and `earlier`:
#'   the balanced method and `"2sls"` then fill in each missing follow-up with its expected value.
#'   With `"complete"`, `"2sls"` uses only those who were followed up. The default is `"at_random"`
#'   for `"2sls"`, which refuses `"by_type"`, and `"by_type"` for the other methods.
#' @param earlier For `"at_random"`, the outcome at earlier follow-ups, in order of time, such as
#'   `c(month3, month6)`.
#' @param order An ordinal outcome's categories, lowest first: `c("Poor", "Fair", "Good")`.
#' @param zero_values By 0/1 column, further values that mean 0: `list(TRT01A = "Not Treated")`.
#' @param arms The control and the active arm. Any other arm is set aside, and counted.
#' @param threshold If the treatment received is a dose, the least that counts as treated.
#' @param labels By column, what summaries, plots and reports call it: `c(phq = "PHQ-9")`. A
#'   column's own `label` attribute, as haven gives it, is the default.
#' @param factors The names of covariates whose numbers stand for categories, such as sites.
#' @return A list of class `clnc`, which [saveRDS()] stores whole. `$notes` holds its warnings,
#'   and `$compliance` step one, with the same [accessors][clnc-methods].
#' @references Bartolucci, F. (2007). On the conditional logistic estimator for repeated binary
#'   outcomes in two-arm experimental studies with non-compliance. arXiv:0710.2608.
#' @seealso [clnc_marginal()], [clnc_report()], [clnc_compare()], [clnc_fit_many()],
#'   [clnc_diagnostics()], [predict.clnc()], [plot.clnc()]
#' @examples
#' fit <- clnc(cbind(y1, y2) ~ x | z, bse("quality"), freq = n)
#' summary(fit)
#'
#' clnc(cbind(y1, y2) ~ x | z, illinois(), freq = n, method = "balanced", adjust = ~male)
#' clnc(cbind(y1, y2) ~ x | z, illinois(), freq = n, method = "2sls", adjust = ~male)
#'
#' synthetic <- bse_like(seed = 1)
#' clnc(cbind(practice_before, practice_after) ~ x | z, synthetic, compliance = ~ poly(age, 2))
#' @export
clnc <- function(formula, data = NULL, subset = NULL, compliance = NULL, effect = ~1,
                 differential = NULL, assignment = NULL, p_assigned = NULL, method = "two_step",
                 family = "binary", times = NULL, freq = NULL, weights = NULL, cluster = NULL,
                 levels = NULL, na_values = NULL, pseudo_weight = 0.5, contrasts = NULL,
                 blank_is_no = NULL, adjust = NULL, strata = NULL, size = NULL,
                 randomised = NULL, dropout = NULL, earlier = NULL, order = NULL,
                 zero_values = NULL, arms = NULL, threshold = NULL, labels = NULL,
                 factors = NULL) {
  built <- inputs_of_call(environment(), parent.frame())
  new_fit(call_core("fit", inputs = built$inputs), built, match.call(), formula, na_values)
}

new_fit <- function(found, built, call, formula, na_values) {
  options <- built$inputs$options
  dropped <- as.integer(found$dropped)
  fit <- c(
    estimates(found),
    list(
      compliance = if (!is.null(found$compliance)) {
        structure(estimates(found$compliance), class = "clnc_estimates")
      },
      method = options$method, family = options$family, notes = as.character(found$notes),
      json = found$json, call = call, formula = formula, na_values = na_values,
      na.action = if (length(dropped) > 0) structure(dropped, class = "omit")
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
    table = found$table, nobs = found$nobs, report = found$report, is_ratio = found$is_ratio,
    df = found$df, title = found$title
  )
}

# Every method reads a fit through this.
current <- function(fit, class = "clnc") {
  if (!inherits(fit, class)) {
    given <- if (inherits(fit, "clnc_reestimated")) "its jackknife or pool" else class(fit)[1]
    abort("Expected a fit from clnc(), not ", given, ".")
  }
  if (fit$format_version > fit_format) {
    abort("This fit has format ", fit$format_version, " and needs a newer version of clnc.")
  }
  fit
}
