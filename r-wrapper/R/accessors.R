#' Methods for a fit
#'
#' None of these needs Python, except `update()`. The first six
#' also work on step one, `fit$compliance`. So do `confint()`, `lmtest::coeftest()` and
#' `car::linearHypothesis()`. See [clnc-packages] for mice, sandwich and the makers of tables.
#'
#' @param object,x,formula A fit from [clnc()].
#' @param conf.int Whether to include the interval.
#' @param conf.level Its level.
#' @param exponentiate Whether to give the estimate and its interval as ratios. It is refused for
#'   differences, such as the terms of `"2sls"`.
#' @param formula. A new formula, in which `.` stands for the old part.
#' @param evaluate Whether to fit, or only to return the call.
#' @param ... For `update()`, arguments of [clnc()] to change. In a covariate formula, `.` stands
#'   for the old terms.
#' @return `tidy()` gives a data frame with one row per term, and `glance()` one with a single
#'   row. `summary()` gives a report that prints as text; see [clnc_report()] for other forms.
#' @examples
#' fit <- clnc(cbind(y1, y2) ~ x | z, new_haven(), freq = n)
#' coef(fit)
#' confint(fit, "delta")
#' tidy(fit, exponentiate = TRUE)
#' glance(update(fit, method = "kappa"))
#' @name clnc-methods
NULL

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @rdname clnc-methods
#' @importFrom stats coef
#' @export
coef.clnc_estimates <- function(object, ...) current(object, "clnc_estimates")$coefficients

#' @rdname clnc-methods
#' @importFrom stats vcov
#' @export
vcov.clnc_estimates <- function(object, ...) current(object, "clnc_estimates")$vcov

#' @rdname clnc-methods
#' @importFrom stats nobs
#' @export
nobs.clnc_estimates <- function(object, ...) current(object, "clnc_estimates")$nobs

# For normal tests, Inf would make mice::D1 give NaN, and this gives its limit.
#' @rdname clnc-methods
#' @importFrom stats df.residual
#' @export
df.residual.clnc_estimates <- function(object, ...) min(fewest_df(object), 1e30)

#' @rdname clnc-methods
#' @export
tidy.clnc_estimates <- function(x, conf.int = TRUE, conf.level = 0.95, # nolint: object_name_linter.
                                exponentiate = FALSE, ...) {
  as_tidy(table_at_level(x, conf.level), conf.int, exponentiate, x$is_ratio)
}

as_tidy <- function(table, interval, exponentiate, is_ratio) {
  ratios <- c("estimate", "conf.low", "conf.high")
  if (flag(exponentiate, "exponentiate")) {
    if (isFALSE(is_ratio)) abort("exponentiate= is for logarithms, and this is a difference.")
    table[ratios] <- exp(table[ratios])
  }
  if (flag(interval, "conf.int")) table else table[setdiff(names(table), ratios[-1])]
}

#' @rdname clnc-methods
#' @export
glance.clnc_estimates <- function(x, ...) {
  x <- current(x, "clnc_estimates")
  numbers <- data.frame(nobs = x$nobs, df.residual = df.residual(x), notes = length(x$notes))
  # gtsummary stacks every column into one of numbers, and has no generic by which to tell it less.
  if (identical(utils::packageName(parent.frame()), "gtsummary")) {
    return(replace(numbers, "df.residual", fewest_df(x)))
  }
  if (inherits(x, "clnc")) data.frame(method = x$method, family = x$family, numbers) else numbers
}

#' @rdname clnc-methods
#' @importFrom stats formula
#' @export
formula.clnc <- function(x, ...) current(x)$formula

#' @rdname clnc-methods
#' @importFrom stats terms
#' @export
terms.clnc <- function(x, ...) {
  roles <- formula_roles(current(x)$formula)
  sources <- unlist(lapply(x$inputs$designs, `[[`, "sources"))
  kept <- names(fitted_covariates(x))
  right <- c(roles$received, roles$assigned, lapply(unique(sources[sources %in% kept]), as.name))
  right <- Reduce(function(sum, term) call("+", sum, term), right)
  stats::terms(stats::as.formula(call("~", x$formula[[2]], right), environment(x$formula)))
}

#' @rdname clnc-methods
#' @importFrom stats model.frame
#' @export
model.frame.clnc <- function(formula, ...) {
  fit <- current(formula)
  columns <- lapply(fit$inputs$columns, unpack_column)
  n <- length(columns[[1]])
  rows <- if (is.null(fit$rows)) seq_len(n) else fit$rows
  covariates <- take_rows(fitted_covariates(fit), rows)
  frame <- as_frame(c(columns, covariates[setdiff(names(covariates), names(columns))]), n)
  rownames(frame) <- make.unique(as.character(rows))
  used <- setdiff(seq_len(n), dropped_rows(fit))
  structure(frame[used, , drop = FALSE], terms = terms(fit), na.action = fit$na.action)
}

# A fit of the first format kept only its modifiers, and no list of the rows that it dropped.
fitted_covariates <- function(fit) {
  if ("covariates" %in% names(fit)) {
    return(fit$covariates)
  }
  modifiers <- do.call(c, unname(lapply(fit$designs, `[[`, "variables")))
  modifiers[!duplicated(names(modifiers))]
}

dropped_rows <- function(fit) {
  known <- "na.action" %in% names(fit)
  if (known) unclass(fit$na.action) else unlist(call_core("dropped_rows", inputs = fit$inputs))
}

#' @rdname clnc-methods
#' @importFrom stats update
#' @export
update.clnc <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  refuse_planned(current(object), "update()")
  call <- object$call
  if (!missing(formula.)) call$formula <- updated_formula(object$formula, formula.)
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) > sum(nzchar(names(changes)))) abort("Name each argument to change.")
  for (name in names(changes)) {
    change <- changes[[name]]
    extends <- is_call_to(change, "~", 1) && "." %in% all.vars(change)
    if (extends && name %in% c(design_options, column_lists)) {
      change <- stats::update(fitted_formula(object, name, parent.frame()), change)
    }
    call[name] <- list(change)
  }
  if (evaluate) eval(call, parent.frame()) else call
}

# A covariate option as the fit had it: differential= follows effect= unless it was given.
fitted_formula <- function(fit, option, env) {
  if (option %in% column_lists) {
    columns <- lapply(fit$inputs$options[[option]], as.name)
    return(stats::as.formula(call("~", Reduce(function(a, b) call("+", a, b), columns, 1)), env))
  }
  old <- eval(fit$call[[option]], env)
  if (is.null(old) && option == "differential") old <- eval(fit$call$effect, env)
  terms <- design_terms(old, option, eval(fit$call$data, env), env)
  if (is.null(terms)) stats::as.formula("~ 1", env) else stats::formula(terms)
}

# update.formula() does not know that `|` separates two parts.
updated_formula <- function(old, new) {
  roles <- formula_roles(old)
  or_old <- function(part, old) if (identical(part, quote(.))) old else part
  right <- or_old(new[[length(new)]], old[[3]])
  if (is_call_to(right, "|", 2)) {
    right <- call("|", or_old(right[[2]], roles$received), or_old(right[[3]], roles$assigned))
  }
  left <- if (length(new) == 3) or_old(new[[2]], old[[2]]) else old[[2]]
  stats::as.formula(call("~", left, right), environment(old))
}
