#' Several visits, outcomes, subgroups, arms or thresholds
#'
#' Fits each apart, and estimates the joint covariance of their effects. A subgroup that has no
#' estimate gets a note and stops nothing.
#'
#' @inheritParams clnc
#' @param formula For visits, `cbind(before, after1, after2) ~ received | assigned`. For several
#'   outcomes, a list of formulas as in [clnc()]. Otherwise, one such formula. With
#'   no baseline, visits are such a list too. With `dropout = "at_random"`, the default of
#'   `"2sls"`, each visit has those before it as `earlier`.
#' @param times,size As in [clnc()], or a list with a pair for each fit:
#'   `list(c(t0, t6), c(t0, t12))`. With no baseline, `list(t6, t12)`.
#' @param by A baseline column whose levels are the subgroups.
#' @param arms The control, then one active arm or several, each of which is compared with it.
#' @param threshold One or several doses, each the least that counts as treated.
#' @param term What the table, the average and the test are about: `"delta"`, the compliers'
#'   `"difference"` or the `"itt_difference"`. Where there is no `delta`, it is the difference.
#' @param fits,x The result of `clnc_fit_many()`.
#' @param exponentiate Whether to give the estimate and its interval as ratios.
#' @param alpha One less the interval's level.
#' @param ... For `plot()`, passed to [graphics::plot.default()].
#' @return A list of fits, named by the after column, the subgroup's level, the active arm or the
#'   threshold. `tidy()` gives their effects with Holm-adjusted p-values and the number `seen` at
#'   follow-up, `vcov()` their covariance, `clnc_average()` their plain mean, and `$homogeneity` the
#'   Wald test that they are equal. With `"2sls"` that is an F test, Welch's for subgroups that
#'   share no cluster, and each effect has its own `df`. `coef()`, `confint()`, `summary()`,
#'   `plot()`, `update()`, [clnc_jackknife()] and [clnc_report()] work too.
#' @examples
#' visits <- clnc_fit_many(cbind(y1, y2, y3) ~ x | z, illinois(), freq = n, method = "balanced")
#' visits
#' clnc_average(visits, exponentiate = TRUE)
#' plot(clnc_fit_many(cbind(y1, y2) ~ x | z, illinois(), freq = n, by = male))
#'
#' synthetic <- clnc_widen(low_mood()[1:9], id, visit, phq)
#' clnc_fit_many(cbind(baseline, month12) ~ sessions | arm, synthetic,
#'   family = "continuous", method = "balanced", term = "difference",
#'   arms = c("Usual care", "Course", "Online"), threshold = 4
#' )
#' @export
clnc_fit_many <- function(formula, data = NULL, subset = NULL, compliance = NULL, effect = ~1,
                          differential = NULL, assignment = NULL, p_assigned = NULL,
                          method = "two_step", family = "binary", times = NULL, freq = NULL,
                          weights = NULL, cluster = NULL, levels = NULL, na_values = NULL,
                          pseudo_weight = 0.5, contrasts = NULL, blank_is_no = NULL, adjust = NULL,
                          strata = NULL, size = NULL, by = NULL, randomised = NULL,
                          dropout = NULL, earlier = NULL, order = NULL, zero_values = NULL,
                          arms = NULL, threshold = NULL, term = "delta", labels = NULL,
                          factors = NULL) {
  given <- arguments_of(environment())
  caller <- parent.frame()
  formulas <- formula_for_each(formula)
  groups <- column_argument(given$quoted$by, data, caller, "by")
  parts <- arguments_for_each(given, formulas, data, caller, groups$name)
  gathered <- lapply(parts, function(own) {
    gather_inputs(own$formula, data, own$quoted, own$values, caller)
  })
  gathered <- with_shared_labels(gathered, groups, data)
  shared <- if (length(parts) > 1 && length(levels) > 0) {
    call_core("shared_levels", sets = lapply(gathered, `[[`, "inputs"))
  }
  for (i in seq_along(shared$codings)) {
    coding <- Filter(length, shared$codings[[i]])
    gathered[[i]]$inputs$options[names(coding)] <- parts[[i]]$values[names(coding)] <- coding
  }
  whole <- add_designs(gathered[[1]])
  options <- lapply(gathered, function(each) each$inputs$options)
  split <- call_core(
    "split",
    options = options, by = groups$name, inputs = whole$inputs,
    sent = if (!is.null(groups)) packed_groups(groups, gathered[[1]]),
    codes = if (!is.null(groups)) codes_for(groups$name, na_values)
  )
  built <- if (is.null(groups)) {
    lapply(gathered, add_designs)
  } else {
    by_subgroup(gathered[[1]], split, groups$name)
  }
  request <- list(
    keys = as.list(split$keys), by = groups$name, notes = as.list(c(shared$notes, split$notes)),
    sets = lapply(built, function(each) if (is.character(each)) each else each$inputs),
    whole = if (!is.null(groups)) whole$inputs, term = term
  )
  found <- call_core("fit_many", several = request)
  call <- match.call()
  fits <- Map(function(found, built, own, i) {
    subset <- if (!is.null(groups)) subgroup_subset(call, groups, gathered[[1]], split$index == i)
    if (!is.null(found)) {
      new_fit(found, built, own_call(call, own, subset), own$formula, own$values$na_values)
    }
  }, found$fits, built, parts, seq_along(split$keys))
  fits <- Filter(Negate(is.null), stats::setNames(fits, split$keys))
  new_fits(fits, found, request, call, whole[c("covariates", "rows", "factors")])
}

new_fits <- function(fits, found, request, call, main) {
  found$notes <- as.character(found$notes)
  described <- c(found[!names(found) %in% c("fits", "jackknives")], list(
    by = request$by, request = request, call = call, format_version = fit_format, main = main,
    class = "clnc_fits"
  ))
  `attributes<-`(fits, c(attributes(fits), described))
}

jackknife_each <- function(fits) {
  request <- utils::modifyList(attr(fits, "request"), list(jackknife = TRUE))
  found <- call_core("fit_many", several = request)
  has_one <- found$table$nobs > 0
  each <- Map(new_reestimated, found$jackknives, lapply(request$sets[has_one], function(inputs) {
    list(jackknife = inputs)
  }))
  names(each) <- rownames(found$table)[has_one]
  new_fits(each, found, request, attr(fits, "call"), attr(fits, "main"))
}

packed_groups <- function(groups, gathered) {
  check_column(groups$value, groups$name, gathered$n)
  pack_column(groups$value, gathered$rows)
}

by_subgroup <- function(gathered, split, by) {
  lapply(seq_along(split$keys), function(i) {
    gathered$inputs$members <- doubles(split$index == i)
    gathered$inputs$place <- list(subgroup = by, level = split$keys[i])
    tryCatch(add_designs(gathered), clnc_error = record_of)
  })
}

# The call of clnc() that gives one of the fits, so that update() works on it.
own_call <- function(call, own, subset) {
  call[[1]] <- quote(clnc::clnc)
  call$formula <- own$formula
  for (name in intersect(names(call), c("times", "size"))) call[name] <- own$quoted[name]
  call$earlier <- own$quoted$earlier
  for (name in intersect(names(call), by_column_options)) {
    call[name] <- own$values[name]
  }
  if (!is.null(subset)) call$subset <- subset
  call$arms <- own$values$arms
  call$threshold <- own$values$threshold
  call[intersect(names(call), c("by", "term"))] <- NULL
  call
}

# It names the members' own values, since a subgroup's key is only how Python spells them.
subgroup_subset <- function(call, groups, gathered, members) {
  column <- if (is.character(call$by)) as.name(groups$name) else str2lang(groups$name)
  plain <- if (is_labelled(groups$value)) "unclass" else "as.character"
  values <- groups$value
  if (is.object(values)) {
    if (!is.factor(values)) column <- call(plain, column)
    values <- match.fun(plain)(values)
  }
  if (!is.null(gathered$rows)) values <- values[gathered$rows]
  chosen <- call("%in%", column, unique(values[members]))
  if (gathered$by_number) {
    return(bquote(seq_along(.(column))[.(call$subset)][(.(chosen))[.(call$subset)]]))
  }
  if (is.null(call$subset)) chosen else call("&", call$subset, chosen)
}

#' @export
`$.clnc_fits` <- function(x, name) {
  if (name %in% names(x)) x[[name]] else attr(x, name, exact = TRUE)
}

#' @importFrom stats getCall
#' @export
getCall.clnc_fits <- function(x, ...) attr(x, "call")

# The call is that of the fits, so a jackknife must be made again.
#' @export
update.clnc_fits <- function(object, ...) {
  found <- NextMethod()
  again <- isTRUE(attr(object, "request")$jackknife) && inherits(found, "clnc_fits")
  if (again) jackknife_each(found) else found
}

#' @export
print.clnc_fits <- function(x, ...) print.clnc_result(x)

#' @export
summary.clnc_fits <- function(object, ...) {
  structure(list(report = attr(object, "report")), class = "clnc_result")
}

#' @export
coef.clnc_fits <- function(object, ...) {
  stats::setNames(attr(object, "table")$estimate, rownames(attr(object, "table")))
}

#' @export
vcov.clnc_fits <- function(object, ...) {
  keys <- names(coef(object))
  matrix(attr(object, "vcov"), length(keys), dimnames = list(keys, keys))
}

#' @rdname clnc_fit_many
#' @export
tidy.clnc_fits <- function(x, exponentiate = FALSE, alpha = 0.05, ...) {
  dots <- list(...)
  level <- if (is.null(dots$conf.level)) 1 - alpha else dots$conf.level
  is_ratio <- c(attr(x, "is_ratio"), x[[1]]$is_ratio)[1] # the first is not in an older result
  as_tidy(table_at_level(x, level), !isFALSE(dots$conf.int), exponentiate, is_ratio)
}

#' @rdname clnc_fit_many
#' @export
clnc_average <- function(fits, exponentiate = FALSE, alpha = 0.05) {
  if (!inherits(fits, "clnc_fits")) abort("Expected the result of clnc_fit_many().")
  with_broom_names(call_core(
    "average",
    several = attr(fits, "request"), exponentiate = exponentiate, alpha = alpha
  ))
}

#' @rdname clnc_fit_many
#' @export
plot.clnc_fits <- function(x, ...) {
  draw_intervals(attr(x, "chart"), ...)
  invisible(tidy(x))
}
