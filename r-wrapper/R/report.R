#' A result as text, Markdown, HTML or LaTeX
#'
#' The report is stored with the result, so this needs no Python.
#'
#' @param x A fit, its summary, a comparison, a bootstrap, diagnostics or a plan.
#' @param format `"text"`, `"markdown"`, `"html"` or `"latex"`; for a fit also `"json"`.
#' @return A string.
#' @examples
#' fit <- clnc(cbind(y1, y2) ~ x | z, bse("quality"), freq = n)
#' cat(clnc_report(fit, "markdown"))
#' @export
clnc_report <- function(x, format = "markdown") {
  if (!is.list(x)) abort("There is no report for ", class(x)[1], ".")
  forms <- c(if (is.data.frame(x)) attr(x, "report") else x[["report"]], json = x[["json"]])
  if (!isTRUE(format %in% names(forms))) {
    abort("There is no '", format, "' report. The choices are: ", toString(names(forms)), ".")
  }
  forms[[format]]
}

#' @export
print.clnc_result <- function(x, ...) {
  cat(clnc_report(x, "text"), "\n", sep = "")
  invisible(x)
}

#' @rdname clnc-methods
#' @export
summary.clnc_estimates <- function(object, ...) {
  table <- current(object, "clnc_estimates")$table
  coefficients <- as.matrix(table[c("estimate", "std_error", "statistic", "p_value")])
  dimnames(coefficients) <- list(table$term, c("Estimate", "Std. Error", "z value", "Pr(>|z|)"))
  structure(list(coefficients = coefficients, report = object$report), class = "clnc_result")
}

#' @export
summary.clnc_comparison <- function(object, ...) {
  structure(list(report = attr(object, "report")), class = "clnc_result")
}

#' @export
print.clnc_estimates <- function(x, ...) {
  title <- sub("\n.*", "", clnc_report(x, "text"))
  cat(title, "\n", format(nobs(x), big.mark = ",", scientific = FALSE), " subjects\n\n", sep = "")
  table <- summary(x)$coefficients
  table[which(abs(table[, "z value"]) < 1e-8), "Estimate"] <- 0 # rounding error
  stats::printCoefmat(table, signif.stars = FALSE, ...)
  for (note in x[["notes"]]) cat("", strwrap(paste("Note:", note)), sep = "\n")
  invisible(x)
}
