abort <- function(..., class = NULL, record = NULL) {
  stop(errorCondition(paste0(...), record = record, class = c(class, "clnc_error")))
}

# An error in the form in which the core takes it back, to word it for each audience.
record_of <- function(error) if (is.null(error$record)) conditionMessage(error) else error$record

caution <- function(message) {
  warning(warningCondition(message, class = "clnc_warning"))
}

# Evaluate the user's code, and give its errors our class.
explained <- function(code, context) {
  tryCatch(code, error = function(e) {
    if (inherits(e, "clnc_error")) stop(e)
    abort(context, ": ", conditionMessage(e))
  })
}

in_option <- function(option, code) explained(code, paste0("Cannot evaluate ", option, "="))

flag <- function(value, name) {
  if (length(value) != 1 || is.character(value) || !value %in% c(TRUE, FALSE)) {
    abort(name, "= must be TRUE or FALSE, not ", deparse1(value), ".")
  }
  as.logical(value)
}

refuse_dots <- function(...) {
  if (...length() > 0) {
    abort("Unknown argument: ", toString(names(list(...))), ". It would be ignored.")
  }
}

abort_no_column <- function(name, columns) {
  nearest <- columns[which.min(utils::adist(name, columns, ignore.case = TRUE))]
  abort("There is no column '", name, "'.", sprintf(" Did you mean '%s'?", nearest))
}
