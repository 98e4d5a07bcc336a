#' A results section as one page, or a summary as text
#'
#' With `file`, writes a fit's results section as a Word file, or as one HTML page that needs no
#' network. It has the estimand, the flow of subjects, the results, the checks, a methods paragraph
#' and how to reproduce it, and holds no subject's row. For [clnc_fit_many()] it adds the visits or
#' subgroups to the first fit, or to that of the whole trial.
#'
#' Without `file`, returns the summary that is stored with a result, which needs no Python.
#'
#' @param x A fit, several, or the results of [clnc_run()], which take only `file` and `figures`.
#'   Without `file`, also any other result that prints a summary.
#' @param format `"text"`, `"markdown"`, `"html"` or `"latex"`; for a fit also `"json"`.
#' @param file The file to write, ending in `.docx` or `.html`; another ending is refused. One
#'   that exists is replaced once the new one is whole.
#' @param title The page's heading.
#' @param input The file from which the data were read. The page gives its name and SHA-256.
#' @param bootstrap Add a bootstrap with this many replicates.
#' @param seed The bootstrap's seed.
#' @param direct,dropout_control,dropout_treatment A grid, as in [clnc_sensitivity()].
#' @param primary The measure of the headline and the main figure: `"difference"` or `"delta"`. By
#'   default the difference for `"2sls"` or a balanced fit, and otherwise `delta`.
#' @param better `"lower"` or `"higher"`, so that the report can say which arm an effect favours.
#' @param figures A folder in which to save each figure too, as PNG at 300 dpi and as SVG.
#' @param primary_visit Of several visits, the main analysis; by default the first.
#' @return A string or, with `file`, the page's path, invisibly.
#' @examples
#' fit <- clnc(cbind(y1, y2) ~ x | z, illinois(), freq = n, method = "balanced")
#' cat(clnc_report(fit, "markdown"))
#' clnc_report(fit, file = tempfile(fileext = ".html"))
#' @export
clnc_report <- function(x, format = "markdown", file = NULL, title = NULL, input = NULL,
                        bootstrap = NULL, seed = NULL, direct = NULL, dropout_control = NULL,
                        dropout_treatment = NULL, primary = NULL, better = NULL, figures = NULL,
                        primary_visit = NULL) {
  request <- mget(setdiff(names(formals()), c("x", "format", "file")))
  if (!is.null(file)) {
    if (!missing(format) && !identical(format, "html")) {
      abort("With file=, its ending sets the format.")
    }
    write <- if (inherits(x, "clnc_results")) write_plan_report else write_page
    return(write(x, file, request))
  }
  given <- names(Filter(length, request))
  if (length(given) > 0) abort(given[1], "= would be ignored without file=.")
  if (!is.list(x)) abort("There is no report for ", class(x)[1], ".")
  in_attributes <- is.data.frame(x) || inherits(x, c("clnc_fits", "clnc_results"))
  parts <- if (in_attributes) attributes(x) else x
  forms <- c(parts[["report"]], json = parts[["json"]])
  if (!isTRUE(format %in% names(forms))) {
    abort(
      "There is no '", format, "' report. The choices are: ", toString(names(forms)),
      ". For a page, give file=."
    )
  }
  if (format == "latex") valid_latex(forms$latex) else forms[[format]]
}

write_page <- function(x, file, request) {
  several <- inherits(x, "clnc_fits")
  main <- if (several) attr(x, "main") else current(x)
  if (is.character(request$figures)) request$figures <- path.expand(request$figures)
  if (!is.null(request$bootstrap)) request$seed <- seed_or_draw(request$seed)
  covariates <- Filter(Negate(is.matrix), fitted_covariates(main))
  coded <- names(covariates) %in% main$factors & !vapply(covariates, is_discrete, NA)
  covariates[coded] <- lapply(covariates[coded], factor)
  call <- deparse(without_data(if (several) attr(x, "call") else x$call), width.cutoff = 70)
  invisible(call_core(
    "report",
    path = if (is.character(file)) path.expand(file) else file, request = request,
    inputs = if (!several) x$inputs, several = attr(x, "request"),
    covariates = lapply(covariates, pack_column, main$rows),
    call = with_versions(call)
  ))
}

with_versions <- function(call) {
  versions <- paste0("# R ", getRversion(), ", clnc ", utils::packageVersion("clnc"))
  paste(c(call, versions), collapse = "\n")
}

# do.call() and update() can leave whole columns inside a call.
without_data <- function(x) {
  if (is.call(x)) {
    nested <- !vapply(as.list(x), function(part) is.name(part) || is.null(part), NA)
    x[nested] <- lapply(as.list(x)[nested], without_data)
    return(x)
  }
  holds_rows <- is.data.frame(x) || (is.vector(x) || is.object(x)) && length(unlist(x)) > 12
  stand_in <- if (is.data.frame(x)) quote(data) else quote(values)
  if (is.function(x)) quote(clnc) else if (holds_rows) stand_in else x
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
  law <- test_letter(object)
  tests <- c(paste(law, "value"), paste0("Pr(>|", law, "|)"))
  dimnames(coefficients) <- list(table$term, c("Estimate", "Std. Error", tests))
  structure(list(coefficients = coefficients, report = object$report), class = "clnc_result")
}

#' @export
summary.clnc_comparison <- function(object, ...) {
  structure(list(report = attr(object, "report")), class = "clnc_result")
}

#' @export
print.clnc_estimates <- function(x, ...) {
  if (inherits(x, "clnc") && all(is.na(coef(x)))) { # with no baseline, there is no term to show
    return(print.clnc_result(x))
  }
  subjects <- format(nobs(x), big.mark = ",", scientific = FALSE)
  df <- fewest_df(x)
  law <- if (is.finite(df)) sprintf("; t on %.1f degrees of freedom", df)
  cat(title_of(x), "\n", subjects, " subjects", law, "\n\n", sep = "")
  table <- summary(x)$coefficients
  table[which(abs(table[, 3]) < 1e-8), "Estimate"] <- 0 # rounding error
  stats::printCoefmat(table, signif.stars = FALSE, ...)
  for (note in x[["notes"]]) cat("", strwrap(paste("Note:", note)), sep = "\n")
  invisible(x)
}
