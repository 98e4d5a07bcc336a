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
