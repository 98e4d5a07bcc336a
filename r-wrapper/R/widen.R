#' From a row per visit to a row per subject
#'
#' A missed visit loses nobody. A column that belongs to the subject may be filled on one row only.
#' If such a column changes within a few subjects, that is an error which names one. So are two
#' rows for one visit. A column that changes within many subjects is treated as if it were in
#' `per_visit`, with a warning.
#'
#' @param long A data frame.
#' @param subject The name of the column that identifies the subject.
#' @param visit The name of the column that names the visit.
#' @param outcome The name of the outcome's column. Its values go to columns named by the visits.
#'   Those of several outcomes go to columns such as `pain_week4`.
#' @param per_visit The names of other columns that may change between visits.
#' @return A data frame with the subjects in the order of their first rows. Each column keeps its
#'   class and its labels.
#' @examples
#' long <- data.frame(id = c(1, 1, 2), at = c("m0", "m6", "m0"), y = c(0, 1, 1), z = c(1, NA, 0))
#' clnc_widen(long, subject = "id", visit = "at", outcome = "y")
#' @export
clnc_widen <- function(long, subject, visit, outcome, per_visit = NULL) {
  if (!is.data.frame(long)) abort("long= must be a data frame.")
  caller <- parent.frame()
  quoted <- list(substitute(subject), substitute(visit), substitute(outcome), substitute(per_visit))
  named <- lapply(quoted, function(x) {
    bare <- is.name(x) && as.character(x) %in% names(long)
    as.list(if (bare) as.character(x) else evaluate(x, NULL, caller))
  })
  for (name in unique(c(unlist(named), names(long)))) {
    check_column(evaluate(as.name(name), long, emptyenv()), name, nrow(long))
  }
  if (any(lengths(named[1:2]) != 1)) abort("subject= and visit= must each name one column.")
  columns <- lapply(long, function(x) pack_column(if (inherits(x, "Date")) format(x) else x))
  picks <- call_core(
    "widen",
    columns = columns, subject = named[[1]][[1]], visit = named[[2]][[1]], outcomes = named[[3]],
    per_visit = named[[4]]
  )
  wide <- lapply(picks, function(pick) take_labelled(long[[pick$source]], pick$rows))
  as_frame(wide, length(picks[[1]]$rows))
}

# Without haven loaded, `[` would drop the labels.
take_labelled <- function(x, rows) {
  kept <- is_labelled(x) || inherits(x, "integer64")
  taken <- if (is_labelled(x)) unclass(x)[rows] else x[rows]
  if (kept) mostattributes(taken) <- attributes(x)
  taken
}
