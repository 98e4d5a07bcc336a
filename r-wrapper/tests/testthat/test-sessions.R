test_that("a saved fit prints without Python, and does everything with it", {
  file <- tempfile(fileext = ".rds")
  fit <- clnc(model, trial, effect = ~ splines::ns(v, 2) + site)
  saveRDS(list(fit = fit, trial = trial, model = model, at = predict(fit, trial[1:3, ])), file)
  output <- in_new_session(bquote({
    library(clnc)
    list2env(readRDS(.(file)), globalenv())
    shown <- capture.output(fit, summary(fit), confint(fit), tidy(fit), glance(fit), formula(fit))
    stopifnot(length(shown) > 50, !reticulate::py_available())
    grDevices::pdf(NULL)
    stopifnot(
      all.equal(predict(fit, trial[1:3, ]), at), all.equal(coef(update(fit)), coef(fit)),
      nrow(plot(fit)) == 4, clnc_bootstrap(fit, 5)$reps == 5,
      length(clnc_diagnostics(fit)$effective_pairs) == 2
    )
    cat("all held\n")
  }))
  expect_match(output, "all held", all = FALSE)
})

# This file stands for what users have saved. Never regenerate it.
test_that("a fit saved in format 1 opens whole", {
  fit <- readRDS(test_path("fit-format-1.rds"))
  expect_equal(tidy(fit)$std.error, unname(sqrt(diag(vcov(fit)))))
  expect_output(print(summary(fit)), "657 subjects")
  slope <- sum(coef(fit)[c("alpha1:age", "alpha2:age", "beta:age")] * c(-1, 1, -1))
  expect_equal(unname(diff(predict(fit, data.frame(age = 40:41)))), slope)
  expect_equal(clnc_bootstrap(fit, 2, seed = 1)$table$estimate, unname(coef(fit)))
  expect_equal(clnc_diagnostics(fit)$complier_share[["estimate"]], 182 / 330)
  expect_equal(nrow(model.frame(fit)), 657)
  expect_equal(clnc_marginal(fit)["difference", "term"], "difference")
  expect_true(file.exists(clnc_report(fit, file = tempfile())))
  expect_output(print(fit), "^Complier effect[^\n]*\n657 subjects")
  fit$report$latex <- "Use clnc_robust\\_interval()."
  expect_equal(clnc_report(fit, "latex"), "Use clnc\\_robust\\_interval().")
  fit$format_version <- 2L
  expect_refusal(coef(fit), "newer version")
})

test_that("the chosen Python is used, and what it lacks is named with the cure", {
  folder <- tempfile()
  system2(reticulate::py_config()$python, c("-m", "venv", "--without-pip", shQuote(folder)))
  output <- in_new_session(
    quote(tryCatch(clnc::bse(), clnc_setup_error = function(e) cat(conditionMessage(e)))),
    c(paste0("RETICULATE_PYTHON=", reticulate::virtualenv_python(folder)), "PYTHONPATH=")
  )
  expect_match(output, paste0(basename(folder), ".* -m pip install .numpy>="), all = FALSE)
})

test_that("the core works through plain reticulate", {
  bse()
  pyclnc <- reticulate::import("clnc_core")
  columns <- as.list(transform(trial, y2 = as.integer(y2), site = factor(site)))
  fit <- pyclnc$fit(columns, "y1", "y2", "z", "x", effect = "~ v + I(v^2)", compliance = "site")
  expected <- clnc(model, trial, effect = ~ v + I(v^2), compliance = ~site)
  report <- jsonlite::fromJSON(fit$to_json())
  expect_equal(report$terms$delta$estimate, coef(expected)[["delta"]], tolerance = 1e-10)
  expect_equal(fit$bootstrap(reps = 10, seed = 1, n_jobs = 1)$reps, 10)
})

test_that("Python may start before the package, and workers before a fork", {
  output <- in_new_session(quote({
    reticulate::py_run_string("import sys")
    fit <- clnc::clnc(cbind(y1, y2) ~ x | z, clnc::new_haven(), freq = n)
    draw <- function(...) clnc::clnc_bootstrap(fit, 600, seed = 1, n_jobs = 2)$table
    first <- draw()
    if (.Platform$OS.type == "unix") {
      child <- parallel::mccollect(parallel::mcparallel(draw()), wait = FALSE, timeout = 60)
      stopifnot(identical(child[[1]], first))
    }
    cat("all held\n")
  }))
  expect_match(output, "all held", all = FALSE)
})

test_that("a project's own environment gives way only if it lacks the dependencies", {
  python <- reticulate::py_config()$python
  dir.create(project <- tempfile())
  system2(python, c("-m", "venv", "--without-pip", shQuote(file.path(project, ".venv"))))
  for (hint in c("CONDA_PREFIX", "WORKON_HOME")) {
    output <- in_new_session(bquote({
      setwd(.(project))
      Sys.unsetenv(c("RETICULATE_PYTHON", "VIRTUAL_ENV", "PYTHONPATH"))
      own <- dirname(dirname(.(python)))
      if (.(hint) == "WORKON_HOME") file.symlink(own, "r-clnc")
      Sys.setenv(CONDA_PREFIX = if (.(hint) == "CONDA_PREFIX") own else "", WORKON_HOME = getwd())
      cat(sum(clnc::bse()$n), "women\n")
    }))
    expect_match(output, "657 women", all = FALSE)
  }
})
