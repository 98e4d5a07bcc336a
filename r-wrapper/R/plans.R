#' Run an analysis plan
#'
#' Analyses every outcome, visit, arm, subgroup and threshold that a plan lists. The whole plan is
#' checked before any fit. It is the same file for R, Python and the shell, so a formula in it is
#' Python's, and is code: never run a plan from somebody you do not trust.
#'
#' A plan is a TOML file that starts with `format = 2`. Its keys are `title`; `data`, and the
#' arguments of [clnc_widen()] if that has a row per visit; `before`, `after`, `assigned` and
#' `received`; the options of [clnc()]; and `primary`, `better`, `primary_visit`, `subgroups`,
#' `thresholds` and `jackknife`. Those at the top hold for every outcome, and each `[[outcomes]]`
#' has a `name` and may override them. The first is the primary outcome. The defaults are
#' two-stage least squares, dropout at random, and the difference at the last visit. In format 1
#' the method is the balanced one, with the jackknife for up to 100 clusters.
#' Python reads the files; any but text needs pyclnc's extra `files`.
#'
#' @param path The plan. Its paths are relative to it.
#' @param blind Make a dry run, in which arm, uptake, stratum and any therapy group are shuffled
#'   together among the randomised units. The result holds only the shuffled data.
#' @param seed The same seed gives the same shuffle, in Python too. It is never shown or stored,
#'   and [set.seed()] has no effect.
#' @param x The result of `clnc_run()`.
#' @param conf.level The intervals' level.
#' @param ... Not used.
#' @return A list by outcome, of fits as from [clnc()] or, with several visits or active arms, from
#'   [clnc_fit_many()]. It prints a summary, and works with [clnc_report()] and [saveRDS()]. Like a
#'   fit, it holds subject-level data. `tidy()` has a row for each analysis, with the jackknife's
#'   figures where that is used.
#' @examples
#' plan <- file.path(tempdir(), "plan.toml")
#' write.csv(illinois(), file.path(tempdir(), "trial.csv"), row.names = FALSE)
#' text <- c(
#'   "format = 2", "data = 'trial.csv'", "assigned = 'z'", "received = 'x'", "freq = 'n'",
#'   "[[outcomes]]", "name = 'Health comes first'", "before = 'y1'", "after = ['y2', 'y3']"
#' )
#' writeLines(text, plan)
#' results <- clnc_run(plan)
#' results
#' tidy(results[["Health comes first"]])
#' @export
clnc_run <- function(path, blind = FALSE, seed = NULL) {
  if (is.character(path)) path <- path.expand(path)
  found <- call_core("run", path = path, blind = flag(blind, "blind"), seed = seed)
  # Not match.call(), which would hold the seed.
  call <- as.call(c(quote(clnc_run), basename(path), if (found$blind) list(blind = TRUE)))
  outcomes <- lapply(found$outcomes, function(each) {
    each$columns <- lapply(each$columns, repacked)
    each$notes <- as.list(each$notes)
    each
  })
  names(outcomes) <- vapply(outcomes, `[[`, "", "name")
  reasons <- unlist(lapply(outcomes, `[[`, "reason"))
  fits <- lapply(outcomes[!names(outcomes) %in% names(reasons)], planned_fits, call)
  places <- c("arm", "subgroup", "level")
  found$table[places] <- lapply(found$table[places], function(x) replace(x, x == "", NA))
  stored <- unname(lapply(outcomes, `[`, c("planned", "columns", "notes")))
  structure(
    fits,
    table = found$table, report = found$report, json = found$json, blind = found$blind,
    notes = as.character(found$notes), reasons = reasons, call = call,
    request = list(origin = found$origin, outcomes = stored), format_version = fit_format,
    class = "clnc_results"
  )
}

# A column from the core, in the form that pack_column() gives.
repacked <- function(column) {
  column <- Filter(length, column)
  numbers <- intersect(c("values", "blank", "rows"), names(column))
  words <- intersect(c("labels", "declared"), names(column))
  column[numbers] <- lapply(column[numbers], doubles)
  column[words] <- lapply(column[words], as.list)
  column
}

# One outcome's fit, or its fits. The plan has given their warnings.
planned_fits <- function(outcome, call) {
  call <- call("[[", call, outcome$name)
  sets <- lapply(outcome$sets, function(options) {
    if (is.character(options)) {
      return(options)
    }
    options$other_outcomes <- as.list(outcome$outcomes)
    options$other_columns <- as.list(names(outcome$columns))
    list(columns = outcome$columns, designs = list(), options = options, notes = outcome$notes)
  })
  as_fit <- function(found, inputs, call) {
    built <- list(inputs = inputs, designs = list(), covariates = list(), planned = TRUE)
    new_fit(found, built, call, planned_formula(inputs$options), NULL)
  }
  quietly <- function(...) suppressWarnings(call_core(...), classes = "clnc_warning")
  if (is.null(outcome$keys)) {
    return(as_fit(quietly("fit", inputs = sets[[1]]), sets[[1]], call))
  }
  request <- list(
    keys = as.list(outcome$keys), by = NULL, notes = list(), sets = sets, whole = NULL,
    term = outcome$term
  )
  found <- quietly("fit_many", several = request)
  fits <- Map(function(found, inputs, key) {
    if (!is.null(found)) as_fit(found, inputs, call("[[", call, key))
  }, found$fits, sets, outcome$keys)
  fits <- Filter(Negate(is.null), stats::setNames(fits, outcome$keys))
  new_fits(fits, found, request, call, list(covariates = list()))
}

planned_formula <- function(options) {
  outcome <- as.name(options$after)
  if (!is.null(options$before)) outcome <- call("cbind", as.name(options$before), outcome)
  roles <- call("|", as.name(options$received), as.name(options$assigned))
  stats::as.formula(call("~", outcome, roles), baseenv())
}

# R did not evaluate a plan's formulas, so it cannot do so again.
refuse_planned <- function(fit, what) {
  if (isTRUE(fit$planned)) abort(what, " needs a fit from clnc(). This one is from a plan.")
}

write_plan_report <- function(x, file, request) {
  stored <- attr(current_results(x), "request")
  given <- setdiff(names(Filter(length, request)), "figures")
  if (length(given) > 0) abort(given[1], "= would be ignored: the plan says what its report holds.")
  expanded <- function(path) if (is.character(path)) path.expand(path) else path
  invisible(call_core(
    "plan_report",
    origin = stored$origin, outcomes = stored$outcomes, path = expanded(file),
    figures = expanded(request$figures), call = with_versions(deparse(attr(x, "call")))
  ))
}

current_results <- function(x) {
  if (attr(x, "format_version") > fit_format) {
    abort("These results have format ", attr(x, "format_version"), " and need a newer clnc.")
  }
  x
}

#' @export
`[[.clnc_results` <- function(x, i, ...) {
  reasons <- attr(x, "reasons")
  if (is.character(i) && i[1] %in% names(reasons)) {
    abort("'", i[1], "' has no estimate. ", reasons[[i[1]]])
  }
  if (is.character(i) && !i[1] %in% names(x)) {
    abort("The plan has no outcome '", i[1], "'. The choices are: ", toString(names(x)), ".")
  }
  NextMethod()
}

#' @export
`$.clnc_results` <- function(x, name) {
  if (name %in% c(names(x), names(attr(x, "reasons")))) x[[name]] else attr(x, name, exact = TRUE)
}

#' @export
print.clnc_results <- function(x, ...) print.clnc_result(x)

#' @export
summary.clnc_results <- function(object, ...) summary.clnc_fits(object)

#' @rdname clnc_run
#' @export
tidy.clnc_results <- function(x, conf.level = 0.95, ...) { # nolint: object_name_linter.
  refuse_dots(...)
  table_at_level(current_results(x), conf.level)
}
