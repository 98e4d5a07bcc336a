# The one statistic that R computes, so that a saved result gives any level without Python.

# Of t, for each estimate. Inf is the normal, which earlier releases did not write down.
degrees_of_freedom <- function(x) {
  several <- inherits(x, c("clnc_fits", "clnc_results"))
  df <- (if (several) attr(x, "table") else x)[["df"]]
  if (is.null(df)) Inf else df
}

# For a package that takes one number for every test.
fewest_df <- function(x) min(degrees_of_freedom(x))

test_letter <- function(x) if (any(is.finite(degrees_of_freedom(x)))) "t" else "z"

# A result's table, with broom's names and the interval at this level.
table_at_level <- function(x, level) {
  if (!is.numeric(level) || !isTRUE(level > 0 & level < 1)) {
    abort("The confidence level must be a number between 0 and 1, not ", deparse1(level), ".")
  }
  table <- if (inherits(x, "clnc_estimates")) {
    current(x, "clnc_estimates")$table
  } else {
    attr(x, "table")
  }
  margin <- table$std_error * stats::qt((1 + level) / 2, degrees_of_freedom(x))
  table[c("conf_low", "conf_high")] <- table$estimate + margin %o% c(-1, 1)
  with_broom_names(table)
}

#' @importFrom stats confint
#' @export
confint.clnc_estimates <- function(object, parm, level = 0.95, ...) {
  table <- table_at_level(object, level)
  ends <- stats::confint.default(object, parm, level) # for its rows and its headings
  rows <- match(rownames(ends), names(coef(object)))
  ends[] <- c(table$conf.low[rows], table$conf.high[rows])
  ends
}

#' @export
confint.clnc_fits <- confint.clnc_estimates
