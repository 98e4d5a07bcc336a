fit <- clnc(model, trial, effect = ~v)
se <- sqrt(diag(vcov(fit)))

test_that("lmtest, car and mice work on a fit", {
  expect_equal(unname(lmtest::coeftest(fit)[, "Pr(>|z|)"]), tidy(fit)$p.value)
  test <- car::linearHypothesis(fit, "delta = 0")
  expect_equal(test$Chisq[2], unname(coef(fit)["delta"] / se["delta"])^2)

  gaps <- trial[c("y1", "y2", "z", "x", "v")]
  gaps$v[1:100] <- NA
  imputed <- mice::mice(gaps, m = 6, seed = 1, printFlag = FALSE, method = "norm")
  fits <- with(imputed, clnc(cbind(round(y1), y2 > 0.5) ~ x | z, effect = ~v))
  deltas <- vapply(fits$analyses, function(each) coef(each)[["delta"]], 0)
  within <- vapply(fits$analyses, function(each) vcov(each)["delta", "delta"], 0)
  expect_equal(summary(mice::pool(fits)), summary(mice::pool(fits, dfcom = Inf)))
  pooled <- summary(mice::pool(fits, dfcom = nrow(trial) - 6))
  pooled <- pooled[pooled$term == "delta", ]
  expect_equal(pooled$estimate, mean(deltas))
  expect_equal(pooled$std.error^2, mean(within) + 7 / 6 * var(deltas))
  own <- tidy(clnc_pool(fits))
  expect_equal(unlist(own[7, c("std.error", "df", "p.value")]), unlist(pooled[c(3, 5, 6)]))
  expect_equal(own$conf.high[7], pooled$estimate + qt(0.975, pooled$df) * pooled$std.error)

  # With one restriction, D1's statistic is the square of the pooled t.
  simpler <- with(imputed, clnc(cbind(round(y1), y2 > 0.5) ~ x | z, effect = ~v, differential = ~1))
  test <- mice::D1(fits, simpler)$result
  expect_equal(test[[1, "F.value"]], own$statistic[own$term == "beta:v"]^2)
  ratio <- test[[1, "RIV"]] # Li, Raghunathan and Rubin's large-sample formula, with m - 1 = 5
  expect_equal(test[[1, "df2"]], 4 + (1 + (1 - 2 / 5) / ratio)^2)
})

test_that("the model frame holds the rows and variables that were used", {
  gaps <- transform(trial, v = replace(v, 1:9, NA))
  used <- suppressWarnings(clnc(model, gaps, w > 1, effect = ~ v + site))
  frame <- model.frame(used)
  expect_equal(frame, gaps[gaps$w > 1 & !is.na(gaps$v), names(frame)], ignore_attr = TRUE)
  expect_equal(attr(terms(used), "term.labels"), c("x", "z", "v", "site"))
})

test_that("sandwich reproduces the fit's own covariance", {
  expect_equal(sandwich::sandwich(fit), vcov(fit))
  gaps <- transform(trial, v = replace(v, 1:9, NA))
  each <- suppressWarnings(clnc(cbind(y1, y2) ~ x | z, gaps, effect = ~v))
  expected <- vcov(suppressWarnings(update(each, cluster = family)))
  expect_equal(sandwich::vcovCL(each, cluster = gaps$family), expected)
  expect_equal(sandwich::vcovCL(each, cluster = ~family), expected)
  counted <- clnc(model, new_haven(), freq = n)
  expect_equal(sandwich::sandwich(counted), vcov(counted))
})

test_that("parameters makes a table of the terms", {
  table <- parameters::model_parameters(fit, ci = 0.9, exponentiate = TRUE)
  expect_equal(table$CI_low, unname(exp(coef(fit) - qnorm(0.95) * se)))
  expect_output(print(table), "alpha1:v")
  expect_refusal(parameters::model_parameters(fit, vcov = "CL"), "would be ignored")
})

test_that("sandwich's estimators that do not apply are errors", {
  # With as many columns in the model frame as terms, vcovHC() would return numbers.
  square <- clnc(model, trial, compliance = ~v)
  expect_refusal(sandwich::vcovOPG(square), "do not apply")
  expect_refusal(sandwich::vcovHC(square, type = "HC0"), "do not apply")
  expect_refusal(sandwich::vcovPC(square, cluster = trial$family), "do not apply")
  expect_refusal(sandwich::vcovBS(update(square, subset = w > 1)), "wrong rows")
  expect_refusal(sandwich::vcovBS(clnc(model, new_haven(), freq = n)), "wrong rows")
  expect_equal(sandwich::vcovCL(square, type = "HC1"), vcov(square) * 1500 / (1500 - 4))
})

clinics <- transform(trial, clinic = 1:20)
results <- list(
  fit = fit, step_one = fit$compliance,
  jackknife = clnc_jackknife(suppressWarnings(clnc(model, clinics, cluster = clinic))),
  pooled = clnc_pool(lapply(1:3, function(i) {
    clnc(model, transform(trial, y2 = ifelse(is.na(y2), 1:1500 %/% i %% 2, y2)))
  })),
  several = clnc_fit_many(cbind(y1, y2, y3) ~ x | z, illinois(), freq = n)
)

test_that("parameters gives each result's intervals and tests, on each term's degrees of freedom", {
  dfs <- list(fit = Inf, step_one = Inf, jackknife = 18, pooled = results$pooled$df, several = Inf)
  for (name in names(results)) {
    each <- results[[name]]
    estimate <- unname(coef(each))
    error <- unname(sqrt(diag(vcov(each))))
    df <- rep_len(dfs[[name]], length(estimate))
    table <- parameters::model_parameters(each)
    expect_equal(table$Parameter, names(coef(each)))
    expect_equal(table$df_error, df)
    expect_equal(
      parameters::ci(each, c(0.8, 0.9))$CI_high,
      c(estimate + qt(0.9, df) * error, estimate + qt(0.95, df) * error)
    )
    expect_equal(parameters::standard_error(each)$SE, error)
    expect_equal(parameters::p_value(each)$p, 2 * pt(-abs(estimate / error), df))
  }
  expect_refusal(parameters::ci(fit, method = "profile"), "would be ignored")
})

test_that("parameters keeps, drops and compares terms", {
  terms <- function(...) parameters::model_parameters(fit, ...)$Parameter
  expect_equal(terms(keep = "^alpha", drop = ":v"), c("alpha1", "alpha2"))
  expect_equal(terms(drop = c("alpha", "beta")), "delta")
  expect_refusal(terms(keep = "age"), "none of the terms")
  tables <- lapply(results[c("fit", "jackknife")], parameters::model_parameters, keep = "delta")
  both <- parameters::compare_parameters(tables)
  expect_equal(both$SE.fit, se[["delta"]])
  expect_equal(both$SE.jackknife, sqrt(vcov(results$jackknife)["delta", "delta"]))
  expect_output(print(both), "delta")
})

test_that("glance gives gtsummary only numbers, and everyone else the text too", {
  stand_in <- function(model, glance_fun = generics::glance) glance_fun(model)
  environment(stand_in) <- list2env(list(.packageName = "gtsummary"))
  expect_equal(unlist(stand_in(fit)), c(nobs = 1500, df.residual = Inf, notes = 0))
  expect_equal(stand_in(results$jackknife)$df.residual, 18)
  expect_named(glance(fit), c("method", "family", "nobs", "df.residual", "notes"))
  expect_equal(glance(fit)$method, "two_step")
})

test_that("a stand-in for texreg extracts each result, whichever package is loaded first", {
  dir.create(file.path(source <- tempfile(), "R"), recursive = TRUE)
  dir.create(library <- tempfile())
  write.dcf(list(Package = "texreg", Version = "0.0"), file.path(source, "DESCRIPTION"))
  writeLines(c("import(methods)", "export(extract)"), file.path(source, "NAMESPACE"))
  writeLines(c(
    "setGeneric('extract', function(model, ...) standardGeneric('extract'))",
    "setMethod('extract', 'ANY', function(model, ...) stop('not supported'))",
    "createTexreg <- function(coef.names, coef, se, pvalues, gof.names, gof = NULL, gof.decimal) {",
    "  list(coef = stats::setNames(coef, coef.names), se = se, gof = gof)",
    "}"
  ), file.path(source, "R", "extract.R"))
  arguments <- c("CMD", "INSTALL", "--no-test-load", "-l", shQuote(c(library, source)))
  system2(file.path(R.home("bin"), "R"), arguments, FALSE, FALSE, env = "R_TESTS=")
  saveRDS(results, file <- tempfile())
  for (order in list(c("clnc", "texreg"), c("texreg", "clnc"))) {
    output <- in_new_session(bquote({
      lapply(.(order), loadNamespace, lib.loc = c(.(library), .libPaths()))
      for (each in readRDS(.(file))) {
        found <- asNamespace("texreg")$extract(each)
        stopifnot(
          all.equal(found$coef, coef(each)), all.equal(found$se^2, unname(diag(vcov(each)))),
          identical(found$gof, each$nobs)
        )
      }
      cat("all held\n")
    }))
    expect_match(output, "all held", all = FALSE)
  }
})
