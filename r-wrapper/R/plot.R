# Shape and line style carry the meaning, never colour alone.
ink <- "#00558c"
method_names <- c(
  two_step = "two-step", kappa = "kappa", itt = "intention to treat", as_treated = "as treated"
)

#' Pictures of a fit
#'
#' @param x A fit from [clnc()].
#' @param kind `"forest"` for every method on these data, `"effect"` for `delta(v)` with its band,
#'   or `"compliance"` for step one's fitted against observed uptake.
#' @param by The modifier along which to draw `delta(v)`; by default the first. The others stay
#'   at their median or commonest level.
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
    forest = plot(compare_inputs(x$inputs), ...),
    effect = plot_effect(x, by, ...),
    compliance = plot_calibration(call_core("calibration", inputs = x$inputs), ...)
  )
}

ratio_name <- function(family) if (identical(family, "count")) "rate ratio" else "odds ratio"

canvas <- function(defaults, ...) {
  defaults <- c(defaults, list(type = "n", bty = "l", las = 1))
  do.call(graphics::plot.default, utils::modifyList(defaults, list(...)))
}

guide <- function(...) graphics::abline(..., lty = 2, col = "grey45")

ratio_axis <- function(side) {
  ticks <- graphics::axTicks(side)
  graphics::axis(side, ticks, sprintf("%g", ticks), las = 1)
}

#' @export
plot.clnc_comparison <- function(x, ...) {
  ratios <- exp(pmin(pmax(as.matrix(x[c("estimate", "conf.low", "conf.high")]), -200), 200))
  y <- rev(seq_len(nrow(x)))
  old <- graphics::par(mar = c(4, 8, 2, 10))
  on.exit(graphics::par(old))
  canvas(list(
    x = range(ratios, 1, na.rm = TRUE), y = c(0.5, nrow(x) + 0.5), log = "x", xaxt = "n",
    yaxt = "n", ylab = "", xlab = paste(ratio_name(attr(x, "family")), "with 95% interval")
  ), ...)
  ratio_axis(1)
  guide(v = 1)
  graphics::segments(ratios[, 2], y, ratios[, 3], y, col = ink, lwd = 2)
  shapes <- ifelse(rownames(x) %in% c("two_step", "kappa"), 15, 21)
  graphics::points(ratios[, 1], y, pch = shapes, col = ink, bg = "white", cex = 1.2)
  graphics::axis(2, y, method_names[rownames(x)], las = 1)
  labels <- sprintf("%.2f (%.2f to %.2f)", ratios[, 1], ratios[, 2], ratios[, 3])
  graphics::axis(4, y, ifelse(is.na(ratios[, 1]), "no estimate", labels), las = 1, tick = FALSE)
  invisible(x)
}

effect_rows <- function(fit, by) {
  rows <- fitted_rows(fit)
  if (ncol(rows) == 0) abort("delta(v) is constant: the fit has no modifiers in effect=.")
  if (is.null(by)) by <- names(rows)[1]
  if (!by %in% names(rows)) abort_no_column(by, names(rows))
  freq <- rep(1, nrow(rows))
  if (!is.null(name <- fit$inputs$options$freq)) {
    freq <- fit$inputs$columns[[name]]$values[[1]][attr(rows, "index")]
  }
  along <- sort(unique(rows[[by]]))
  along <- along[unique(round(seq(1, length(along), length.out = 200)))]
  typical <- lapply(rows[names(rows) != by], typical_value, freq)
  data.frame(c(stats::setNames(list(along), by), typical), check.names = FALSE)
}

typical_value <- function(x, freq) {
  values <- sort(unique(x))
  share <- rowsum(freq, match(x, values))[, 1] / sum(freq)
  values[if (is.numeric(x)) which(cumsum(share) >= 0.5)[1] else which.max(share)]
}

plot_effect <- function(fit, modifier, ...) {
  rows <- effect_rows(fit, modifier)
  ratios <- exp(predict(fit, rows, interval = "confidence"))
  smooth <- is.numeric(rows[[1]]) && nrow(rows) > 5
  x <- if (smooth) rows[[1]] else seq_len(nrow(rows))
  canvas(list(
    x = range(x) + c(-0.5, 0.5) * !smooth, y = range(ratios, 1), log = "y", yaxt = "n",
    xaxt = if (smooth) "s" else "n", xlab = names(rows)[1],
    ylab = paste(ratio_name(fit$family), "in compliers, with 95% interval")
  ), ...)
  ratio_axis(2)
  if (smooth) {
    band <- grDevices::adjustcolor(ink, 0.2)
    graphics::polygon(c(x, rev(x)), c(ratios[, 2], rev(ratios[, 3])), col = band, border = NA)
    graphics::lines(x, ratios[, 1], col = ink, lwd = 2)
  } else {
    graphics::segments(x, ratios[, 2], x, ratios[, 3], col = ink, lwd = 2)
    graphics::points(x, ratios[, 1], pch = 15, col = ink)
    graphics::axis(1, x, as.character(rows[[1]]))
  }
  guide(h = 1)
  invisible(cbind(rows, ratios))
}

plot_calibration <- function(table, ...) {
  limits <- range(table[c("fitted", "conf_low", "conf_high")])
  canvas(list(
    x = limits, y = limits, xlab = "fitted share treated",
    ylab = "observed share treated, with 95% interval"
  ), ...)
  guide(0, 1)
  shapes <- c("treatment arm" = 15, "control arm" = 21)[unique(table$arm)]
  graphics::segments(table$fitted, table$conf_low, table$fitted, table$conf_high, col = ink)
  graphics::points(table$fitted, table$observed, pch = shapes[table$arm], col = ink, bg = "white")
  graphics::legend("topleft", names(shapes), pch = shapes, col = ink, bty = "n")
  invisible(table)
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
