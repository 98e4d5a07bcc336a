# A small synthetic trial, with dropouts and an earlier visit.
small <- local({
  data <- trial[1:180, ]
  i <- seq_len(nrow(data))
  data$y1 <- data$y1 + sin(i)
  data$y2 <- data$y2 + data$y1 / 2 + data$x + cos(3 * i)
  data$mid <- ifelse(i %% 8 == 0, NA, data$y1 + data$x + sin(5 * i))
  data$clinic <- paste(data$z, i %% 7)
  data$band <- as.character(cut(i %% 11, c(-1, 3, 7, 10)))
  data
})
two_stage <- clnc(model, small, method = "2sls", family = "continuous", cluster = clinic)
binary <- clnc(model, trial, method = "2sls")
flags <- c("--method=2sls", "--family=continuous")
figures <- c("estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high")

test_that("with complete cases it is iv_robust()", {
  reference <- y2 ~ x + y1 + v + site | z + y1 + v + site
  fit <- update(two_stage, adjust = ~v, strata = site, dropout = "complete")
  expected <- tidy(estimatr::iv_robust(reference, small, clusters = clinic))[2, ]
  expect_equal(unlist(tidy(fit)[1, figures]), unlist(expected[figures]), tolerance = 1e-8)
  expect_equal(df.residual(fit), expected$df, tolerance = 1e-8)
  expected <- tidy(estimatr::iv_robust(reference, small, weights = w))[2, ]
  found <- tidy(update(fit, cluster = NULL, weights = w))[1, ]
  expect_equal(unlist(found[figures[1:2]]), unlist(expected[figures[1:2]]), tolerance = 1e-8)
})

test_that("missing covariates and dropouts are filled in as in Python", {
  gaps <- transform(small, old = w > 2, n = 1 + w %% 2)
  every <- c(v = 6, site = 7, band = 9, old = 10)
  for (name in names(every)) gaps[[name]][seq(2, nrow(gaps), every[[name]])] <- NA
  for (text in c("v + site", "band", "old", "v * site", "I(v^2) + band:v + v")) {
    fit <- suppressWarnings(update(two_stage, data = gaps, adjust = text, earlier = mid))
    own <- c(flags, "--cluster=clinic", "--earlier=mid", paste0("--adjust=", text))
    expect_python_result(fit, from_shell(gaps, own))
  }
  fit <- suppressWarnings(update(two_stage, data = gaps, adjust = ~ v + site, freq = n))
  own <- c(flags, "--cluster=clinic", "--adjust=v + site", "--freq=n")
  expect_python_result(fit, from_shell(gaps, own))
  fits <- suppressWarnings(
    clnc_fit_many(model, gaps, method = "2sls", family = "continuous", adjust = ~v, by = n)
  )
  expect_python_result(fits[["2"]], from_shell(gaps[gaps$n == 2, ], flags, "--adjust=v"))
})

test_that("a level is kept that only those of unknown uptake have", {
  rare <- which(!is.na(small$y2))[1:6]
  small[rare, c("x", "site")] <- list(NA, "south")
  fit <- suppressWarnings(update(two_stage, adjust = ~site))
  expect_python_result(fit, from_shell(small, flags, "--cluster=clinic", "--adjust=site"))
  expect_equal(nrow(model.frame(fit)), 180)
  compared <- suppressWarnings(clnc_compare(
    model, small,
    methods = c("balanced", "2sls"), family = "continuous", cluster = clinic, adjust = ~site
  ))
  balanced <- suppressWarnings(update(fit, method = "balanced"))
  expect_equal(compared$estimate, c(coef(balanced)[["delta"]], coef(fit)[["difference"]]))
})

test_that("each method has its own assumption about dropout", {
  expect_same_fit(update(binary, dropout = "at_random"), binary)
  expect_same_fit(clnc(model, trial), clnc(model, trial, dropout = "by_type"))
  expect_refusal(update(binary, dropout = "by_type"), "method='balanced'")
  expect_refusal(update(binary, effect = ~v), "no modifiers")
  found <- clnc_compare(model, trial, methods = c("kappa", "2sls"))
  expect_equal(found$term, c("delta", "difference"))
  expect_equal(unlist(found["2sls", figures]), unlist(tidy(binary)[1, figures]))
  expect_equal(found["kappa", "estimate"], coef(update(binary, method = "kappa"))[["delta"]])
})

test_that("every test and interval uses t on the fit's degrees of freedom", {
  df <- df.residual(two_stage)
  expect_lt(df, 14)
  estimate <- unname(coef(two_stage))
  error <- unname(sqrt(diag(vcov(two_stage))))
  p <- 2 * pt(-abs(estimate / error), df)
  high <- estimate + qt(0.95, df) * error
  expect_named(coef(two_stage), c("difference", "itt_difference"))
  expect_equal(tidy(two_stage)$p.value, p)
  expect_equal(unname(confint(two_stage, level = 0.9)[, 2]), high)
  expect_equal(unname(coef(summary(two_stage))[, "Pr(>|t|)"]), p)
  expect_equal(glance(two_stage)$df.residual, df)
  expect_output(print(two_stage), sprintf("180 subjects; t on %.1f degrees", df))
  at <- predict(two_stage, small[1:2, ], interval = "confidence", level = 0.9)
  expect_equal(unname(at[, "upr"]), high[c(1, 1)])
  expect_equal(clnc_marginal(two_stage, 0.1)[names(coef(two_stage)), "conf.high"], high)
  expect_equal(unname(lmtest::coeftest(two_stage)[, "Pr(>|t|)"]), p)
  expect_equal(unname(lmtest::coefci(two_stage, level = 0.9)[, 2]), high)
  expect_equal(car::linearHypothesis(two_stage, "difference = 0")[2, "Pr(>F)"], p[1])
  expect_equal(parameters::model_parameters(two_stage, ci = 0.9)$CI_high, high)
  expect_equal(tidy(clnc_sensitivity(two_stage, direct = 0, alpha = 0.1))$conf.high, high[1])
})

test_that("a difference is never exponentiated, and no other variance is given", {
  several <- clnc_fit_many(model, trial, method = "2sls", by = site)
  for (each in list(binary, clnc_pool(list(binary, binary)), several, several$east)) {
    expect_refusal(tidy(each, exponentiate = TRUE), "for logarithms")
    expect_refusal(parameters::model_parameters(each, exponentiate = TRUE), "for logarithms")
  }
  for (other in c(sandwich::estfun, sandwich::sandwich, sandwich::vcovCL, sandwich::vcovHC)) {
    expect_refusal(other(binary), "cannot reproduce")
  }
  expect_refusal(clnc_jackknife(two_stage), "needs no jackknife")
  expect_refusal(clnc_jackknife(several), "needs no jackknife")
})

test_that("pooling starts from the fits' degrees of freedom, in mice too", {
  fits <- lapply(1:4, function(i) {
    update(two_stage, data = transform(small, y2 = ifelse(is.na(y2), sin(i * w), y2)))
  })
  own <- c("estimate", "std.error", "df", "p.value")
  expected <- summary(mice::pool(mice::as.mira(fits)))
  expect_equal(as.list(tidy(clnc_pool(fits))[own]), as.list(expected[own]))
})

test_that("the further analyses are Python's", {
  asked <- c("--robust-interval", "--diagnostics", "--bootstrap=20", "--seed=1")
  report <- from_shell(small, flags, "--cluster=clinic", asked)
  set <- clnc_robust_interval(two_stage)
  expect_equal(c(set), c(report$robust_interval))
  expect_output(print(set), "^difference: ")
  expect_refusal(clnc_robust_interval(two_stage, term = "delta"), "has no delta")
  expect_equal(
    clnc_bootstrap(two_stage, 20, seed = 1)$table$std.error,
    unname(vapply(report$bootstrap$terms, `[[`, 0, "std_error"))
  )
  expect_equal(
    clnc_diagnostics(two_stage)$complier_share, unlist(report$diagnostics$complier_share)
  )
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_equal(plot(two_stage)[c("2sls", "itt"), "estimate"], unname(coef(two_stage)))
})

test_that("another method gives the robust set of either term", {
  fit <- clnc(model, trial, method = "kappa")
  set <- clnc_robust_interval(fit, term = "difference")
  report <- from_shell(trial, "--method=kappa", "--robust-term=difference")
  expect_equal(c(set), c(report$robust_interval))
  expect_output(print(set), "^difference: ")
  expect_output(print(clnc_robust_interval(fit)), "^delta: ")
  expect_output(print(structure(set, term = NULL)), "^delta: ") # as an earlier release saved it
})

test_that("by default each visit is filled in from those before it", {
  fits <- clnc_fit_many(
    cbind(y1, mid, y2) ~ x | z, small,
    method = "2sls", family = "continuous", cluster = clinic
  )
  last <- update(two_stage, earlier = mid)
  expect_same_fit(fits$y2, last)
  expect_same_fit(update(fits$y2), last)
  east <- update(fits, model, earlier = mid, by = site)$east
  expect_same_fit(east, update(last, subset = site == "east"))
  expect_equal(confint(fits, level = 0.8)["y2", ], confint(last, level = 0.8)["difference", ])
  expect_same_fit(update(fits, dropout = "complete")$y2, update(two_stage, dropout = "complete"))
})

test_that("a saved fit keeps its t without Python", {
  saveRDS(two_stage, file <- tempfile())
  output <- in_new_session(bquote({
    library(clnc)
    fit <- readRDS(.(file))
    stopifnot(all.equal(c(confint(fit)), .(c(confint(two_stage)))), !reticulate::py_available())
    stopifnot(all.equal(clnc_marginal(fit)["difference", "conf.low"], confint(fit)[1, 1]))
    cat("all held\n")
  }))
  expect_match(output, "all held", all = FALSE)
})

test_that("a plan of format 2 uses it, and a report gives its figures", {
  dir.create(folder <- tempfile())
  write.csv(small, file.path(folder, "trial.csv"), row.names = FALSE)
  writeLines(c(
    "format = 2", 'data = "trial.csv"', 'assigned = "z"', 'received = "x"', 'cluster = "clinic"',
    "[[outcomes]]", 'name = "Score"', 'family = "continuous"', 'before = "y1"',
    'after = ["mid", "y2"]'
  ), plan <- file.path(folder, "plan.toml"))
  saveRDS(suppressWarnings(clnc_run(plan)), file <- tempfile())
  results <- readRDS(file)
  last <- update(two_stage, earlier = mid)
  expect_same_fit(results$Score$y2, last)
  table <- tidy(results, conf.level = 0.9)
  expect_equal(tail(table$conf.low, 1), confint(last, level = 0.9)[["difference", 1]])
  for (each in list(results, last)) {
    page <- suppressWarnings(clnc_report(each, file = tempfile(fileext = ".html")))
    page <- paste(readLines(page, encoding = "UTF-8"), collapse = " ")
    expect_match(page, "two-stage least squares")
    expect_match(page, sprintf("%.2f", confint(last)[["difference", 2]]), fixed = TRUE)
  }
})
