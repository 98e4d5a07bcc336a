# A stand-in for a Python that fails at one step, or none. Its environment holds a copy of it.
fake_python <- function(fails, name = "python3") {
  dir.create(folder <- tempfile())
  file <- file.path(folder, name)
  writeLines(c(
    "#!/bin/sh",
    "PATH=/usr/bin:/bin",
    'if [ "$2" = venv ]; then mkdir -p "$3/bin"; cp -n "$0" "$3/bin/python"; fi',
    sprintf('[ "$1" != "%1$s" ] && [ "$2" != "%1$s" ]', fails)
  ), file)
  Sys.chmod(file)
  file
}

# The PATH holds no real Python, so nothing is downloaded.
install_with <- function(pythons, home, ...) {
  old <- Sys.getenv(c("PATH", "WORKON_HOME"))
  on.exit(do.call(Sys.setenv, as.list(old)))
  Sys.setenv(PATH = paste(dirname(pythons), collapse = ":"), WORKON_HOME = home)
  suppressMessages(clnc_install(...))
}

failing <- c(fake_python("-c"), fake_python("venv", "python"), fake_python("pip"))

test_that("clnc_install goes on until a Python is new enough and works", {
  good <- fake_python("nothing", "python3.12")
  made <- install_with(c(failing, good), home <- tempfile())
  expect_equal(made, file.path(home, "r-clnc", "bin", "python"))
  expect_equal(readLines(made), readLines(good))
  expect_equal(readLines(install_with(failing, tempfile(), c(failing, good))), readLines(good))

  file.create(own_package <- file.path(home, "r-clnc", "added"))
  expect_equal(install_with(failing, home), made)
  expect_refusal(install_with(failing, home, failing[1]), "too old")
  expect_true(file.exists(own_package))
})

test_that("clnc_install says why each Python failed, and leaves no broken environment", {
  expect_refusal(install_with(failing, home <- tempfile()), "too old.*python3-venv.*pip could not")
  expect_false(dir.exists(file.path(home, "r-clnc")))
  expect_refusal(install_with(tempfile(), home), "needs Python 3.10")
})
