#' Methods for a fit
#'
#' None of these needs Python, except `update()`. All but `glance()`, `formula()` and `update()`
#' also work on step one, `fit$compliance`. So do `confint()`, `lmtest::coeftest()` and
#' `car::linearHypothesis()`; `mice::pool()` combines fits of imputed data.
#'
#' @param object,x A fit from [clnc()].
#' @param conf.int Whether to include the interval.
#' @param conf.level Its level.
#' @param exponentiate Whether to give the estimate and its interval as ratios.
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

# Tests are normal. This tells lmtest, car and mice so.
#' @importFrom stats df.residual
#' @export
df.residual.clnc_estimates <- function(object, ...) Inf

#' @rdname clnc-methods
#' @export
tidy.clnc_estimates <- function(x, conf.int = TRUE, conf.level = 0.95, # nolint: object_name_linter.
                                exponentiate = FALSE, ...) {
  table <- with_broom_names(current(x, "clnc_estimates")$table)
  table[c("conf.low", "conf.high")] <- unname(stats::confint.default(x, level = conf.level))
  ratios <- c("estimate", "conf.low", "conf.high")
  if (exponentiate) table[ratios] <- exp(table[ratios])
  if (conf.int) table else table[setdiff(names(table), ratios[-1])]
}

#' @rdname clnc-methods
#' @export
glance.clnc <- function(x, ...) {
  x <- current(x)
  data.frame(
    method = x$method, family = x$family, nobs = x$nobs, df.residual = Inf, notes = length(x$notes)
  )
}

#' @rdname clnc-methods
#' @importFrom stats formula
#' @export
formula.clnc <- function(x, ...) current(x)$formula

#' @rdname clnc-methods
#' @importFrom stats update
#' @export
update.clnc <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  call <- current(object)$call
  if (!missing(formula.)) call$formula <- updated_formula(object$formula, formula.)
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) > sum(nzchar(names(changes)))) abort("Name each argument to change.")
  for (name in names(changes)) {
    change <- changes[[name]]
    if (name %in% design_options && is_call_to(change, "~", 1) && "." %in% all.vars(change)) {
      old <- eval(call[[name]], parent.frame())
      change <- stats::update(if (is.null(old)) ~1 else old, change)
    }
    call[name] <- list(change)
  }
  if (evaluate) eval(call, parent.frame()) else call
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
