# Draws the charts that the core describes. Shape and line style carry the meaning, never colour.

ink <- "#00558c"

canvas <- function(defaults, ...) {
  defaults <- c(defaults, list(type = "n", bty = "l", las = 1, font.main = 1, cex.main = 1))
  do.call(graphics::plot.default, utils::modifyList(defaults, list(...)))
}

guide <- function(...) graphics::abline(..., lty = 2, col = "grey45")

footnote <- function(text) graphics::mtext(text, 1, 4.2, padj = 1, cex = 0.75, col = "grey25")

lines_wide <- function(words) max(graphics::strwidth(words, "inches")) / graphics::par("csi") + 1.5

draw_intervals <- function(chart, ...) {
  scale <- chart$scale
  at <- chart$positions
  flat <- chart$style == "forest"
  band <- chart$style == "band"
  margins <- if (flat) c(lines_wide(chart$labels), lines_wide(chart$texts)) else c(4.5, 1)
  if (grepl("\n", scale$label)) margins[1] <- margins[1] + 1
  old <- graphics::par(mar = c(7, margins[1], 4, margins[2]))
  on.exit(graphics::par(old))
  # Each is given as for an upright chart, and turned for a forest.
  turned <- function(where, value) if (flat) list(value, where) else list(where, value)
  named <- function(pair, ending) stats::setNames(pair, paste0(c("x", "y"), ending))
  span <- range(at) + c(-0.5, 0.5) * !band
  canvas(c(
    named(turned(span, scale$limits), ""), named(turned(chart$across, scale$label), "lab"),
    named(turned(if (band) "s" else "n", "n"), "axt"),
    list(xaxs = "i", yaxs = "i", ylim = if (flat) rev(span), main = chart$title),
    list(log = if (!scale$log) "" else if (flat) "x" else "y")
  ), ...)
  graphics::axis(2 - flat, scale$ticks, scale$tick_labels, las = 1)
  do.call(guide, stats::setNames(list(scale$null), if (flat) "v" else "h"))
  draw_marks(chart, turned)
  if (flat) graphics::axis(4, at, chart$texts, las = 1, tick = FALSE)
  if (!band) graphics::axis(1 + flat, at, chart$labels, las = 1)
  draw_arrows(chart, turned)
  footnote(chart$sides)
  hatch(chart$shaded)
}

draw_marks <- function(chart, turned) {
  at <- chart$positions
  if (chart$style == "band") {
    shade <- grDevices::adjustcolor(ink, 0.2)
    graphics::polygon(c(at, rev(at)), c(chart$low, rev(chart$high)), col = shade, border = NA)
    return(graphics::lines(at, chart$estimate, col = ink, lwd = 2))
  }
  ends <- c(turned(at, chart$low), turned(at, chart$high))
  do.call(graphics::segments, c(ends, col = ink, lwd = 2))
  shapes <- if (length(chart$filled) > 0) ifelse(chart$filled, 15, 21) else 15
  style <- list(pch = shapes, col = ink, bg = "white", cex = 1.2)
  do.call(graphics::points, c(turned(at, chart$estimate), style))
  if (chart$style == "joined") graphics::lines(at, chart$estimate, col = ink)
}

# R cannot hatch on a logarithmic axis.
hatch <- function(spans) {
  box <- graphics::par("usr")
  old <- graphics::par(ylog = FALSE)
  on.exit(graphics::par(old))
  for (span in spans) graphics::rect(span[1], box[3], span[2], box[4], 12, col = "grey65")
}

draw_arrows <- function(chart, turned) {
  limits <- chart$scale$limits
  for (side in 1:2) {
    at <- chart$positions[list(chart$cut_low, chart$cut_high)[[side]]]
    if (chart$style == "band") at <- at[seq_along(at) %% 8 == 1]
    start <- sum(c(0.99, 0.01) * (if (chart$scale$log) log(limits) else limits)[c(side, 3 - side)])
    if (chart$scale$log) start <- exp(start)
    if (length(at) > 0) {
      ends <- c(turned(at, start), turned(at, limits[side]))
      do.call(graphics::arrows, c(ends, length = 0.08, col = ink, lwd = 2, xpd = TRUE))
    }
  }
}

draw_contours <- function(chart, ...) {
  old <- graphics::par(mar = c(7, 4.5, 4, 1))
  on.exit(graphics::par(old))
  canvas(list(
    x = range(chart$x), y = range(chart$y), xaxs = "i", yaxs = "i", xlab = chart$across,
    ylab = chart$up, main = chart$title
  ), ...)
  # A border of no change closes each region, so that it can be hatched.
  beyond <- function(x) c(x[1] - 1e-6 * diff(range(x)), x, max(x) + 1e-6 * diff(range(x)))
  margin <- do.call(cbind, chart$margin)
  margin <- cbind(-1, rbind(-1, replace(margin, is.na(margin), -1), -1), -1)
  if (any(margin > 0)) {
    for (region in grDevices::contourLines(beyond(chart$x), beyond(chart$y), margin, levels = 0)) {
      graphics::polygon(region$x, region$y, 12, col = "grey65")
    }
  }
  if (length(chart$levels) > 0) {
    estimate <- do.call(cbind, chart$estimate)
    graphics::contour(
      chart$x, chart$y, estimate,
      levels = chart$levels, col = ink, add = TRUE, labcex = 0.9
    )
  }
  graphics::points(0, 0, pch = 15, col = ink, xpd = TRUE)
  graphics::text(0, 0, "at random", adj = c(-0.15, -0.6), cex = 0.8, xpd = TRUE)
  footnote(chart$sides)
}

draw_calibration <- function(found, ...) {
  table <- found$table
  limits <- range(table[c("fitted", "conf_low", "conf_high")])
  canvas(list(
    x = limits, y = limits, xlab = "fitted share treated", main = found$title,
    ylab = paste("observed share treated, with", found$level, "interval")
  ), ...)
  guide(0, 1)
  shapes <- c("treatment arm" = 15, "control arm" = 21)[unique(table$arm)]
  graphics::segments(table$fitted, table$conf_low, table$fitted, table$conf_high, col = ink)
  graphics::points(table$fitted, table$observed, pch = shapes[table$arm], col = ink, bg = "white")
  graphics::legend("topleft", names(shapes), pch = shapes, col = ink, bty = "n")
  invisible(table)
}
