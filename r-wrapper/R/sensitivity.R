#' How far the conclusion leans on untestable assumptions
#'
#' Recomputes the balanced `delta` and the compliers' difference if assignment acts by itself, or
#' if dropout is informative. It needs a fit without modifiers. Counts, ordinal outcomes,
#' proportions and `"2sls"` get the difference alone. With `dropout = "at_random"`, 0 is the fit
#' itself.
#'
#' Every combination of the values is used; with none, a grid is chosen. They are log odds ratios
#' for a binary outcome, and shifts of the mean at follow-up for any other.
#'
#' @inheritParams clnc_robust_interval
#' @param direct The effect of assignment itself, in those whose treatment it does not change.
#' @param dropout_control,dropout_treatment How each arm's dropouts differ from like subjects who
#'   stayed. If only one is given, the other is 0.
#' @param x The result of `clnc_sensitivity()`.
#' @param kind `"direct"` for a curve or `"dropout"` for a contour map. By default each that the
#'   grid varies. The region in which the interval's verdict changes is hatched.
#' @param term `"delta"` or `"difference"`.
#' @param ... For `plot()`, passed to [graphics::plot.default()].
#' @return A list with `table`, which `tidy()` returns, and `tipping_points`: for each parameter and
#'   term, the smallest departure that changes the 95% interval's verdict, with a `sentence`.
#' @examples
#' fit <- clnc(cbind(y1, y2) ~ x | z, illinois(), freq = n, method = "balanced")
#' found <- clnc_sensitivity(fit, direct = c(0, 0.3))
#' found
#' plot(found)
#' @export
clnc_sensitivity <- function(fit, direct = NULL, dropout_control = NULL, dropout_treatment = NULL,
                             alpha = 0.05) {
  request <- list(
    inputs = current(fit)$inputs, direct = direct, dropout_control = dropout_control,
    dropout_treatment = dropout_treatment
  )
  found <- do.call(call_core, c("sensitivity", request, list(alpha = alpha)))
  found$table <- with_broom_names(found$table)
  names(found$table)[1:3] <- names(request)[-1]
  as_result(c(found, list(request = request)), "clnc_sensitivity")
}

#' @rdname clnc_sensitivity
#' @export
tidy.clnc_sensitivity <- function(x, ...) {
  refuse_dots(...)
  x$table
}

#' @export
summary.clnc_sensitivity <- function(object, ...) object

#' @rdname clnc_sensitivity
#' @export
plot.clnc_sensitivity <- function(x, kind = NULL, term = NULL, ...) {
  charts <- do.call(call_core, c("sensitivity_charts", x$request, list(kind = kind, term = term)))
  if (length(charts) > 1) {
    old <- graphics::par(mfrow = c(1, length(charts)), cex = 0.7)
    on.exit(graphics::par(old))
  }
  for (chart in charts) (if (is.null(chart$margin)) draw_intervals else draw_contours)(chart, ...)
  invisible(x)
}
