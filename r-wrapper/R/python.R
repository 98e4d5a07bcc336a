# Choosing a Python, and loading the core into it.

requirements <- c(
  "numpy>=1.26", "scipy>=1.11", "pandas>=2.2", "formulaic>=1.1", "narwhals>=2.8", "joblib>=1.4",
  "tqdm>=4.66"
)
for_plans <- "tomli>=1.1; python_version < '3.11'"
for_reports <- c("matplotlib>=3.7", "python-docx>=1.1")
all_requirements <- c(requirements, for_plans, for_reports)
virtualenv_name <- "r-clnc"
session <- new.env(parent = emptyenv())

bare_name <- function(requirement) sub("[^[:alnum:]_.-].*", "", requirement)

manages_python <- function() "py_require" %in% getNamespaceExports("reticulate")

.onLoad <- function(libname, pkgname) {
  offer_to_texreg()
  if (manages_python()) {
    py_require <- getExportedValue("reticulate", "py_require")
    wanted <- all_requirements
    if (reticulate::py_available()) {
      # By now, one name that is declared already would make reticulate refuse them all.
      py_require(wanted[!bare_name(wanted) %in% bare_name(py_require()$packages)])
    } else {
      py_require(wanted, python_version = ">=3.10")
    }
  }
}

#' Set up Python for clnc
#'
#' The package carries its own Python code, which needs Python 3.10 or later with numpy, scipy,
#' pandas, formulaic, narwhals, joblib and tqdm, matplotlib for a report's pictures, python-docx for
#' a report in Word, and on Python 3.10 tomli for a plan. reticulate 1.41 and later provides them by
#' itself. With an older reticulate, call this function once. It makes the virtual environment
#' `r-clnc`, which later sessions use unless you choose another Python.
#'
#' Before reticulate 1.37, an interrupt while Python is working can crash R. Save your work before
#' a long bootstrap, or update reticulate.
#'
#' @param python The Pythons from which to make the environment. They are tried in turn, until one
#'   is new enough and installs the dependencies. By default an `r-clnc` that works is brought up to
#'   date, and otherwise every Python on the `PATH` is tried. A broken `r-clnc` is replaced.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' # Downloads packages.
#' clnc_install()
#' }
#' @export
clnc_install <- function(python = NULL) {
  folder <- file.path(path.expand(reticulate::virtualenv_root()), virtualenv_name)
  windows <- .Platform$OS.type == "windows"
  own <- file.path(folder, if (windows) "Scripts/python.exe" else "bin/python")
  works <- suits(own, "pip") || suits(own)
  if (is.null(python)) python <- if (works) own else pythons_on_path()
  faults <- character()
  for (each in python[!is.na(python) & nzchar(python)]) {
    # A half-made environment would stay linked to the Python that failed.
    if (!works) unlink(folder, recursive = TRUE)
    fault <- install_from(each, folder, own)
    if (is.null(fault)) {
      if (reticulate::py_available()) message("Restart R to use the new environment.")
      return(invisible(own))
    }
    faults <- c(faults, paste0("\n  ", each, ": ", fault))
  }
  if (!works) unlink(folder, recursive = TRUE)
  abort(
    "clnc needs Python 3.10 or later, with venv and pip. Install it, and pass its path as python=.",
    paste(faults, collapse = "")
  )
}

pythons_on_path <- function() {
  folders <- strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE)[[1]]
  others <- lapply(folders, list.files, "^python(3([.][0-9]+)?)?([.]exe)?$", full.names = TRUE)
  found <- unname(c(Sys.which(c("python3", "python")), unlist(others)))
  found[!duplicated(normalizePath(found, mustWork = FALSE))]
}

# What went wrong, or NULL.
install_from <- function(python, folder, own) {
  if (!suits(python, character())) {
    "it is too old, or does not run."
  } else if (python != own && !succeeds(python, "-m", "venv", folder)) {
    paste0("it could not make '", folder, "'. On Debian or Ubuntu, install python3-venv.")
  } else if (!succeeds(own, "-m", "pip", "install", "--quiet", all_requirements)) {
    "pip could not install the dependencies; its messages are above."
  }
}

# R puts the system's libraries first on the path, where another libpython may hide this one's.
succeeds <- function(command, ...) {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":")[[1]]
  own <- paste(folders[!grepl("^/usr/lib(64|/[^/]*-linux-[^/]*)?$", folders)], collapse = ":")
  env <- if (length(folders) > 0) paste0("LD_LIBRARY_PATH=", shQuote(own)) else character()
  system2(command, shQuote(c(...)), env = env) == 0
}

suits <- function(python, modules = bare_name(requirements)) {
  code <- paste(
    "import sys, importlib.util as u;",
    "sys.exit(sys.version_info < (3, 10) or not all(map(u.find_spec, sys.argv[1:])))"
  )
  nzchar(Sys.which(python)) && succeeds(python, "-c", code, modules)
}

# The core has a name of its own, so an installed pyclnc of another version cannot shadow it.
core <- function() {
  if (is.null(session$core)) {
    folder <- system.file("python", package = "clnc")
    if (!file.exists(file.path(folder, "clnc_core", "api.py"))) {
      abort("clnc was installed without its Python core. Install it again, as the README says.")
    }
    if (!reticulate::py_available()) suggest_python()
    tryCatch(reticulate::py_config(), error = function(e) {
      abort_setup("Python did not start: ", conditionMessage(e))
    })
    check_requirements()
    reticulate::import("sys", convert = FALSE)$path$append(folder)
    session$core <- reticulate::import("clnc_core.bridge", convert = FALSE)
    reg.finalizer(session, function(e) try(e$core$release_workers(), silent = TRUE), onexit = TRUE)
  }
  session$core
}

# These are only hints: RETICULATE_PYTHON, use_python() and VIRTUAL_ENV come first.
suggest_python <- function() {
  if (any(nzchar(Sys.getenv(c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV", "VIRTUAL_ENV"))))) {
    return()
  }
  # From 1.41 reticulate overlooks an active conda environment.
  conda <- Sys.getenv("CONDA_PREFIX")
  in_conda <- file.path(conda, if (.Platform$OS.type == "windows") "python.exe" else "bin/python")
  if (nzchar(conda) && suits(in_conda)) {
    python <- in_conda
  } else if (reticulate::virtualenv_exists(virtualenv_name)) {
    python <- reticulate::virtualenv_python(virtualenv_name)
  } else {
    return()
  }
  reticulate::use_python(python, required = FALSE)
  # A project's own ./.venv outranks a hint, although it may know nothing of clnc.
  found <- tryCatch(reticulate::py_discover_config(), error = function(e) NULL)
  chosen <- any(grepl("RETICULATE_PYTHON$|use_python.* function|process|SESSION", found$forced))
  if (!is.null(found) && !chosen && !suits(found$python)) {
    reticulate::use_python(python, required = TRUE)
  }
}

abort_setup <- function(...) {
  remedy <- if (manages_python()) {
    'Or restart R, and run Sys.setenv(RETICULATE_PYTHON = "managed") before library(clnc).'
  } else {
    "Or run clnc::clnc_install() and restart R, without choosing another Python."
  }
  abort(..., "\n", remedy, class = "clnc_setup_error")
}

check_requirements <- function() {
  config <- reticulate::py_config()
  if (numeric_version(config$version) < "3.10") {
    abort_setup("clnc needs Python 3.10 or later. Choose one with reticulate::use_python().")
  }
  reticulate::import("importlib")$invalidate_caches()
  metadata <- reticulate::import("importlib.metadata")
  version <- function(name) tryCatch(metadata$version(name), error = function(e) "0")
  met <- vapply(strsplit(requirements, ">="), function(need) {
    numeric_version(sub("^([0-9]+(\\.[0-9]+)*).*", "\\1", version(need[1]))) >= need[2]
  }, logical(1))
  lacking <- paste(shQuote(requirements[!met]), collapse = " ")
  if (!all(met) && isTRUE(config$ephemeral)) {
    abort(
      "Python started before clnc could ask for ", lacking, ". Restart R, and call ",
      "library(clnc) before anything that uses Python.",
      class = "clnc_setup_error"
    )
  }
  if (!all(met)) {
    python <- shQuote(config$python)
    abort_setup(
      "The Python in use lacks some dependencies. Install them in a terminal, and restart R:\n  ",
      if (version("pip") == "0") paste(python, "-m ensurepip\n  "),
      python, " -m pip install ", lacking
    )
  }
}
