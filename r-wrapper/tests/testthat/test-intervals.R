# A fit that holds a regression's estimates and degrees of freedom, and no delta.
regression <- lm(dist ~ speed, cars[1:9, ])
names(regression$coefficients) <- c("difference", "itt_difference")
student <- local({
  table <- data.frame(names(coef(regression)), unname(coef(summary(regression))))
  names(table) <- c("term", "estimate", "std_error", "statistic", "p_value")
  found <- list(
    table = table, vcov = c(vcov(regression)), nobs = 9, df = c(7, 7), is_ratio = FALSE,
    report = list(text = "A title"), title = "A title"
  )
  fit <- clnc(y2 ~ x | z, trial, method = "balanced")
  fit[names(estimates(found))] <- estimates(found)
  fit
})

test_that("an ordinary fit with degrees of freedom gives lm's intervals and tests", {
  expected <- confint(regression, level = 0.9)
  expect_equal(confint(student, level = 0.9), expected)
  expect_equal(confint(student, 2), confint(regression, 2))
  expect_equal(confint(student, "difference"), confint(regression, "difference"))
  expect_equal(tidy(student, conf.level = 0.9)$conf.low, unname(expected[, 1]))
  expect_equal(coef(summary(student)), coef(summary(regression)))
  expect_output(print(student), "t value")
  expect_equal(c(df.residual(student), glance(student)$df.residual), c(7, 7))
  expect_refusal(tidy(student, exponentiate = TRUE), "for logarithms")
})

test_that("other packages use those degrees of freedom", {
  expect_equal(lmtest::coeftest(student)[, ], lmtest::coeftest(regression)[, ])
  expect_equal(lmtest::coefci(student), confint(regression))
  test <- car::linearHypothesis(student, "itt_difference = 0")
  expect_equal(test[2, "Pr(>F)"], anova(regression)[1, "Pr(>F)"])
  table <- parameters::model_parameters(student)
  expect_equal(table$CI_high, unname(confint(regression)[, 2]))
  expect_equal(table$t, unname(coef(summary(regression))[, "t value"]))
  expect_equal(table$df_error, c(7, 7))
})

test_that("a fit without them, or from an earlier release, is normal", {
  for (fit in list(clnc(model, trial), readRDS(test_path("fit-format-1.rds")))) {
    expect_equal(confint(fit, level = 0.8), stats::confint.default(fit, level = 0.8))
    expect_equal(colnames(coef(summary(fit)))[3], "z value")
    expect_refusal(confint(fit, level = 95), "between 0 and 1, not 95")
  }
})
