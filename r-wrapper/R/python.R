requirements <- c(
  "numpy>=1.26", "scipy>=1.11", "pandas>=2.2", "formulaic>=1.1", "narwhals>=2.0", "joblib>=1.4",
  "tqdm>=4.66"
)
virtualenv_name <- "r-clnc"
session <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  if ("py_require" %in% getNamespaceExports("reticulate")) {
    getExportedValue("reticulate", "py_require")(requirements, python_version = ">=3.10")
  }
}

#' Set up Python for clnc
#'
#' The package carries its own Python code, which needs Python 3.10 or later with numpy, scipy,
#' pandas, formulaic, narwhals, joblib and tqdm. reticulate 1.41 and later provides them by
#' itself. With an older reticulate, call this function once. It makes the virtual environment
#' `r-clnc`, which later sessions use unless you choose another Python.
#'
#' @param python The Python from which to make the environment.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' # Downloads packages.
#' clnc_install()
#' }
#' @export
clnc_install <- function(python = Sys.which(c("python3", "python"))) {
  python <- python[nzchar(python)][1]
  is_recent <- "import sys; sys.exit(sys.version_info < (3, 10))"
  if (is.na(python) || !succeeds(python, "-c", is_recent)) {
    abort("clnc needs Python 3.10 or later. Install it, and pass its path as python=.")
  }
  folder <- file.path(path.expand(reticulate::virtualenv_root()), virtualenv_name)
  if (!succeeds(python, "-m", "venv", folder)) {
    abort("Python could not make '", folder, "'. On Debian or Ubuntu, install python3-venv.")
  }
  python <- reticulate::virtualenv_python(virtualenv_name)
  if (!succeeds(python, "-m", "pip", "install", "--quiet", requirements)) {
    abort("pip could not install the dependencies; its messages are above.")
  }
  if (reticulate::py_available()) message("Restart R to use the new environment.")
  invisible(python)
}

# R puts the system's libraries first on the path, where another libpython may hide this one's.
succeeds <- function(command, ...) {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":")[[1]]
  own <- paste(folders[!grepl("^/usr/lib(64|/[^/]*-linux-[^/]*)?$", folders)], collapse = ":")
  env <- if (length(folders) > 0) paste0("LD_LIBRARY_PATH=", shQuote(own)) else character()
  system2(command, shQuote(c(...)), env = env) == 0
}

# The core has a name of its own, so an installed pyclnc of another version cannot shadow it.
core <- function() {
  if (is.null(session$core)) {
    start_python()
    check_requirements()
    sys <- reticulate::import("sys", convert = FALSE)
    sys$path$append(system.file("python", package = "clnc"))
    session$core <- reticulate::import("clnc_core.bridge", convert = FALSE)
    reg.finalizer(session, function(e) try(e$core$release_workers(), silent = TRUE), onexit = TRUE)
  }
  session$core
}

start_python <- function() {
  chosen <- reticulate::py_available() || any(nzchar(Sys.getenv(c("VIRTUAL_ENV", "CONDA_PREFIX"))))
  if (!chosen && reticulate::virtualenv_exists(virtualenv_name)) {
    # Only a hint: RETICULATE_PYTHON and use_python() come first.
    reticulate::use_virtualenv(virtualenv_name, required = FALSE)
  }
  tryCatch(reticulate::py_config(), error = function(e) {
    abort_setup("Python did not start: ", conditionMessage(e))
  })
}

abort_setup <- function(...) {
  abort(
    ..., "\nOr run clnc::clnc_install() and restart R, without choosing another Python.",
    class = "clnc_setup_error"
  )
}

check_requirements <- function() {
  config <- reticulate::py_config()
  if (numeric_version(config$version) < "3.10") {
    abort_setup("clnc needs Python 3.10 or later. Choose one with reticulate::use_python().")
  }
  metadata <- reticulate::import("importlib.metadata")
  met <- vapply(strsplit(requirements, ">="), function(need) {
    found <- tryCatch(metadata$version(need[1]), error = function(e) "0")
    numeric_version(sub("^([0-9]+(\\.[0-9]+)*).*", "\\1", found)) >= need[2]
  }, logical(1))
  if (!all(met)) {
    abort_setup(
      "The Python in use lacks some dependencies. Install them in a terminal with\n  ",
      shQuote(config$python), " -m pip install ", paste(shQuote(requirements[!met]), collapse = " ")
    )
  }
}

call_core <- function(action, ...) {
  bridge <- core()
  reply <- tryCatch(
    reticulate::py_to_r(bridge$call(action, to_python(list(...)))),
    error = function(e) {
      abort("Python failed: ", sub("\n.*", "", conditionMessage(e)), class = "clnc_python_error")
    }
  )
  if (!is.null(reply[["error"]])) abort(reply[["error"]])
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
