# Requests to the core, and its replies. reticulate converts only plain lists and raw bytes.

call_core <- function(action, ...) {
  bridge <- core()
  reply <- tryCatch(
    reticulate::py_to_r(bridge$call(action, to_python(list(...)))),
    error = function(e) {
      abort("Python failed: ", sub("\n.*", "", conditionMessage(e)), class = "clnc_python_error")
    }
  )
  if (!is.null(reply[["error"]])) abort(reply[["error"]], record = reply[["record"]])
  for (message in reply[["warnings"]]) caution(message)
  from_python(reply[["value"]])
}

# Marks a vector to be sent as raw doubles, which no version of reticulate can corrupt.
doubles <- function(x) structure(list(as.double(x)), class = "clnc_doubles")

to_python <- function(x) {
  if (inherits(x, "clnc_doubles")) {
    writeBin(x[[1]], raw())
  } else if (is.list(x)) {
    lapply(x, to_python)
  } else if (is.character(x) || is.factor(x)) {
    enc2utf8(as.character(x))
  } else if (!is.null(x) && !is.atomic(x)) {
    class(x)[1] # no option takes code, and Python will say which was wrong
  } else if (anyNA(x)) {
    as.double(x)
  } else {
    x
  }
}

from_python <- function(x) {
  if (!is.list(x)) {
    if (is.double(x)) x[is.nan(x)] <- NA
    return(x)
  }
  x <- lapply(x, from_python)
  if (setequal(names(x), c("table", "rows"))) {
    data.frame(x$table, row.names = x$rows, check.names = FALSE)
  } else if (setequal(names(x), c("series", "names"))) {
    stats::setNames(x$series, x$names)
  } else {
    x
  }
}
