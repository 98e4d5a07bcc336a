#' From a row per visit to a row per subject
#'
#' A missed visit loses nobody. A column that belongs to the subject may be filled on one row only.
#' If such a column changes within a few subjects, that is an error which names one. So are two
#' outcomes for one visit. A column that changes within many subjects is treated as if it were in
#' `per_visit`, with a warning.
#'
#' @param long A data frame.
#' @param subject The name of the column that identifies the subject, or the names of those that do
#'   so together.
#' @param visit The name of the column that names the visit.
#' @param outcome The name of the outcome's column. Its values go to columns named by the visits.
#'   Those of several outcomes go to columns such as `pain_week4`.
#' @param per_visit The names of other columns that may change between visits.
#' @param where By column, the value or values of the rows to keep:
#'   `list(PARAMCD = "PHQ9", DTYPE = "")`. `""` or `NA` is a blank. A column of `subjects` chooses
#'   subjects. A warning counts the others.
#' @param subjects A data frame with a row for each subject, such as ADaM's ADSL. Everybody in it
#'   is kept, with or without records, and so are its columns. A record of anybody else is an error.
#' @param visits The visits to keep, in order; by default all. `"baseline"` names REDCap's
#'   `baseline_arm_1` and `baseline_arm_2` together.
#' @return A data frame with the subjects in the order of `subjects`, or of their first rows. Each
#'   column keeps its class and its labels. A visit's column gets a `label` such as
#'   "PHQ-9 at Week 24".
#' @examples
#' long <- data.frame(id = c(1, 1, 2), at = c("m0", "m6", "m0"), y = c(0, 1, 1), z = c(1, NA, 0))
#' clnc_widen(long, subject = "id", visit = "at", outcome = "y")
#'
#' everybody <- data.frame(id = 1:3, age = c(34, 51, 47))
#' clnc_widen(long, "id", "at", "y", subjects = everybody, visits = "m6")
#' @export
clnc_widen <- function(long, subject, visit, outcome, per_visit = NULL, where = NULL,
                       subjects = NULL, visits = NULL) {
  if (!is.data.frame(long)) abort("long= must be a data frame.")
  if (!is.null(subjects) && !is.data.frame(subjects)) abort("subjects= must be a data frame.")
  where <- where_values(where)
  caller <- parent.frame()
  quoted <- list(substitute(subject), substitute(visit), substitute(outcome), substitute(per_visit))
  named <- lapply(quoted, function(x) {
    bare <- is.name(x) && as.character(x) %in% names(long)
    as.list(if (bare) as.character(x) else evaluate(x, NULL, caller))
  })
  for (name in unlist(named)) evaluate(as.name(name), long, emptyenv())
  if (length(named[[2]]) != 1) abort("visit= must name one column.")
  picks <- call_core(
    "widen",
    columns = pack_table(long), subjects = if (!is.null(subjects)) pack_table(subjects),
    subject = named[[1]], visit = named[[2]][[1]], outcomes = named[[3]],
    per_visit = named[[4]], where = where, visits = if (!is.null(visits)) as.list(visits)
  )
  tables <- list(long = long, subjects = subjects)
  wide <- lapply(picks, function(pick) {
    taken <- take_labelled(tables[[pick$from]][[pick$source]], pick$rows)
    if (nzchar(pick$label)) attr(taken, "label") <- pick$label
    taken
  })
  as_frame(wide, length(picks[[1]]$rows))
}

# A list of values for each column, which may have been named twice.
where_values <- function(where) {
  example <- 'as in list(PARAMCD = "PHQ9")'
  where <- explained(where, paste0("where= takes values, ", example, ", and no condition"))
  if (length(where) == 0) {
    return(NULL)
  }
  if (is.null(names(where)) || !all(nzchar(names(where)))) {
    abort("where= must name a column for each value, ", example, ".")
  }
  values <- split(by_column(where), factor(names(where), unique(names(where))))
  lapply(values, function(each) lapply(do.call(c, unname(each)), plain_value))
}

# As the column that holds it is sent.
plain_value <- function(x) {
  if (!is.atomic(x)) abort("where= takes plain values. It is never code.")
  if (anyNA(x)) "" else if (inherits(x, "Date")) format(x) else if (is.logical(x)) x + 0 else x
}

pack_table <- function(table) {
  shared <- unique(names(table)[duplicated(names(table))])
  if (length(shared) > 0) {
    quoted <- toString(sQuote(shared, FALSE))
    caution(paste0("Left out the columns that share a name: ", quoted, "."))
  }
  columns <- as.list(table)[!names(table) %in% shared]
  for (name in names(columns)) check_column(columns[[name]], name, nrow(table))
  lapply(columns, function(x) {
    c(pack_column(if (inherits(x, "Date")) format(x) else x), variable_label = variable_label(x))
  })
}

# Without haven loaded, `[` would drop the labels.
take_labelled <- function(x, rows) {
  kept <- is_labelled(x) || inherits(x, "integer64")
  taken <- if (is_labelled(x)) unclass(x)[rows] else x[rows]
  if (kept) mostattributes(taken) <- attributes(x)
  taken
}
