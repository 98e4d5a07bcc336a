# Copies the Python core into this package, so that git holds it once and has no links.
# pak and pkgbuild run this by themselves; so do the scripts configure and cleanup.

own_folder <- function() {
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  script <- gsub("~+~", " ", script, fixed = TRUE)
  if (identical(basename(script), "bootstrap.R")) dirname(script) else "."
}

has_core <- function(folder) file.exists(file.path(folder, "api.py"))

# R CMD build works on a copy, and tells no script where it came from. On Linux, its own command
# line does.
folder_being_built <- function() {
  process <- Sys.getpid()
  for (generation in 1:10) {
    about <- function(what) file.path("/proc", process, what)
    if (!file.exists(about("cmdline"))) break
    words <- readBin(about("cmdline"), "character", 100)
    if (any(grepl("/bin/build$", words))) {
      return(ifelse(startsWith(words, "/"), words, file.path(Sys.readlink(about("cwd")), words)))
    }
    process <- sub("\\D*", "", grep("^PPid:", readLines(about("status")), value = TRUE))
  }
  character()
}

package <- own_folder()
bundled <- file.path(package, "inst", "python", "clnc_core")
cores <- file.path(c(package, folder_being_built()), "..", "pyclnc")
core <- cores[has_core(cores)][1]

if (!is.na(core)) {
  unlink(bundled, recursive = TRUE)
  files <- list.files(core, "[.]py$", recursive = TRUE)
  for (folder in unique(dirname(file.path(bundled, files)))) {
    dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  }
  stopifnot(file.copy(file.path(core, files), file.path(bundled, files)))
} else if (!has_core(bundled)) {
  stop(
    "clnc's Python core is missing. It is the folder pyclnc, beside r-wrapper, and this copy of ",
    "the package was taken without it. In a whole clone, run\n  R CMD INSTALL r-wrapper\n",
    "or, for a tarball,\n  Rscript r-wrapper/bootstrap.R && R CMD build r-wrapper",
    call. = FALSE
  )
}
