# A synthetic trial.
trial <- local({
  data <- clnc_sample(clnc_scenario(delta = 1, compliers = 0.6, dropout = 0.15), 1500, seed = 1)
  data$site <- rep(c("east", "north", "west"), 500)
  data$w <- rep(1:5, 300)
  data$family <- rep(1:500, each = 3)
  data
})
model <- cbind(y1, y2) ~ x | z

expect_same_fit <- function(found, expected, tolerance = 1e-10) {
  expect_equal(unname(coef(found)), unname(coef(expected)), tolerance = tolerance)
  expect_equal(unname(vcov(found)), unname(vcov(expected)), tolerance = tolerance)
}

expect_refusal <- function(code, words) expect_error(code, words, class = "clnc_error")

# The same data through a file and Python's own command line, bypassing the bridge.
from_shell <- function(data, ...) {
  file <- tempfile(fileext = ".csv")
  utils::write.csv(format(data, digits = 17), file, row.names = FALSE)
  columns <- c("--before", "y1", "--after", "y2", "--assigned", "z", "--received", "x")
  code <- sprintf(
    "import sys; sys.path.append(%s); from clnc_core.cli import main; sys.exit(main())",
    deparse(system.file("python", package = "clnc"))
  )
  arguments <- shQuote(c("-c", code, "fit", file, "--json", columns, ...))
  jsonlite::fromJSON(system2(reticulate::py_config()$python, arguments, TRUE, FALSE))
}

expect_python_result <- function(fit, report) {
  expect_equal(coef(fit), vapply(report$terms, `[[`, 0, "estimate"), tolerance = 1e-10)
  expect_equal(unname(vcov(fit)), report$covariance, tolerance = 1e-10)
  expect_equal(nobs(fit), report$nobs)
}

in_new_session <- function(code, env = character()) {
  script <- tempfile(fileext = ".R")
  writeLines(c(sprintf(".libPaths(%s)", deparse1(.libPaths())), deparse(code)), script)
  system2(file.path(R.home("bin"), "Rscript"), script, TRUE, TRUE, env = c("R_TESTS=", env))
}
