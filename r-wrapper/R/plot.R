#' Pictures of a fit
#'
#' Each names the outcome, the number of subjects and which side favours which arm. An interval
#' that would squeeze the others is cut, and ends in an arrow.
#'
#' @param x A fit from [clnc()].
#' @param kind `"forest"` for the usual methods on these data, `"effect"` for `delta(v)` with its
#'   band, or `"compliance"` for step one's fitted against observed uptake. A fit by `"2sls"` has
#'   only the first, of differences.
#' @param by The modifier along which to draw `delta(v)`; by default the first. The others stay
#'   at their median or commonest level, which the title gives.
#' @param ... Passed to [graphics::plot.default()], such as `main`.
#' @return The table that was drawn, invisibly.
#' @examples
#' synthetic <- clnc_sample(clnc_paper_scenario(alpha2 = 2), n = 3000, seed = 1)
#' fit <- clnc(cbind(y1, y2) ~ x | z, synthetic, compliance = ~v, effect = ~v, p_assigned = p)
#' plot(fit)
#' plot(fit, "effect")
#' plot(fit, "compliance")
#' @export
plot.clnc <- function(x, kind = c("forest", "effect", "compliance"), by = NULL, ...) {
  x <- current(x)
  kind <- explained(match.arg(kind), "kind=")
  if (!is.null(by) && kind != "effect") abort("by= would be ignored: it is for kind = 'effect'.")
  switch(kind,
    forest = plot(as_comparison(call_core("forest", inputs = x$inputs), x$family), ...),
    effect = plot_effect(x, by, ...),
    compliance = draw_calibration(call_core("calibration", inputs = x$inputs), ...)
  )
}

#' @export
plot.clnc_comparison <- function(x, ...) {
  chart <- call_core(
    "methods_chart",
    table = pack_intervals(x$estimate, x$conf.low, x$conf.high), methods = as.list(rownames(x)),
    family = attr(x, "family"), subject = attr(x, "subject"), nobs = attr(x, "nobs"),
    terms = as.list(x$term)
  )
  draw_intervals(chart, ...)
  invisible(x)
}

pack_intervals <- function(estimate, low, high) {
  lapply(list(estimate = estimate, conf_low = low, conf_high = high), doubles)
}

effect_rows <- function(fit, by) {
  refuse_planned(fit, "A plot of the effect")
  rows <- fitted_rows(fit)
  if (ncol(rows) == 0) abort("The effect is constant: the fit has no modifiers in effect=.")
  if (is.null(by)) by <- names(rows)[1]
  if (!by %in% names(rows)) abort_no_column(by, names(rows))
  freq <- rep(1, nrow(rows))
  if (!is.null(name <- fit$inputs$options$freq)) {
    freq <- call_core("numbers", sent = fit$inputs$columns[[name]])[attr(rows, "index")]
  }
  along <- sort(unique(rows[[by]]))
  along <- along[unique(round(seq(1, length(along), length.out = 200)))]
  typical <- lapply(rows[names(rows) != by], typical_value, freq)
  data.frame(c(stats::setNames(list(along), by), typical), check.names = FALSE)
}

plot_effect <- function(fit, modifier, ...) {
  rows <- effect_rows(fit, modifier)
  values <- predict(fit, rows, interval = "confidence")
  shown <- lapply(rows, function(x) as.list(if (is.numeric(x)) x else as.character(x)))
  chart <- call_core(
    "effect_chart",
    inputs = fit$inputs, rows = shown, table = pack_intervals(values[, 1], values[, 2], values[, 3])
  )
  draw_intervals(chart, ...)
  invisible(cbind(rows, if (isFALSE(fit$is_ratio)) values else exp(values)))
}

#' @export
plot.clnc_plan <- function(x, ...) {
  canvas(list(
    x = range(x$curve$n), y = c(0, 1), xlab = "subjects in both arms", ylab = "power"
  ), ...)
  graphics::lines(x$curve$n, x$curve$power, col = ink, lwd = 2)
  graphics::lines(c(0, x$n, x$n), c(x$power, x$power, 0), lty = 2, col = "grey45")
  graphics::points(x$n, x$power, pch = 15, col = ink)
  label <- sprintf("n = %s: %.0f%%", format(x$n, big.mark = ",", scientific = FALSE), 100 * x$power)
  graphics::text(x$n, x$power, label, adj = c(-0.1, 1.6))
  invisible(x$curve)
}
