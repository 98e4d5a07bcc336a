# A synthetic three-arm therapy trial.
wide <- clnc_widen(low_mood(), id, visit, phq, per_visit = "working")
wide$n <- 1 + wide$age %% 3
wide$doctor <- wide$id %% 12
complete <- wide[!is.na(wide$month12), ]
arms <- c("Usual care", "Course", "Online")
dosed <- cbind(baseline, month12) ~ sessions | arm
plain <- cbind(baseline, month12) ~ x | z

two_arms <- function(data, arm = "Course", threshold = 4) {
  data <- data[data$arm %in% c("Usual care", arm), ]
  cbind(data, z = as.numeric(data$arm == arm), x = as.numeric(data$sessions >= threshold))
}

two_stage <- function(y, x, z) {
  slope <- cov(y, z) / cov(x, z)
  residuals <- y - mean(y) - slope * (x - mean(x))
  c(slope, sqrt(sum(((z - mean(z)) * residuals)^2)) / abs(sum((z - mean(z)) * x)))
}

row_of <- function(result, term) {
  unlist(clnc_marginal(result)[term, c("estimate", "std.error")], use.names = FALSE)
}

test_that("each arm and threshold is the fit of data prepared by hand", {
  fitted <- function(fitter, formula, data, ...) {
    fitter(formula, data,
      family = "continuous", method = "balanced", dropout = "at_random", freq = n,
      earlier = c(month3, month6), strata = site, adjust = ~ age + sex, ...
    )
  }
  fits <- fitted(clnc_fit_many, dosed, wide, arms = arms, threshold = 4, term = "difference")
  expect_named(fits, arms[-1])
  for (arm in arms[-1]) {
    expected <- fitted(clnc, plain, two_arms(wide, arm))
    expect_same_fit(fits[[arm]], expected)
    expect_equal(coef(fits)[[arm]], row_of(expected, "difference")[1])
  }
  expect_equal(tidy(fits)$p.holm, p.adjust(tidy(fits)$p.value))
  fits <- fitted(clnc_fit_many, dosed, wide, arms = arms[1:2], threshold = c(1, 4.5))
  expect_same_fit(fits[["4.5"]], fitted(clnc, plain, two_arms(wide, threshold = 4.5)))
  expect_equal(tidy(fits)$seen, rep(sum(two_arms(complete)$n), 2))
})

test_that("arms may be factors or labelled, and other arms are counted apart", {
  expected <- clnc(plain, two_arms(wide, "Online"), family = "continuous")
  online <- function(data, two) clnc(dosed, data, family = "continuous", arms = two, threshold = 4)
  expect_silent(fit <- online(transform(wide, arm = factor(arm)), factor(arms[-2])))
  expect_same_fit(fit, expected)
  expect_equal(rownames(model.frame(fit)), as.character(which(wide$arm != "Course")))
  expect_output(print(summary(fit)), "set aside: 'Course' \\(200 subjects\\)")
  labelled <- wide
  labelled$arm <- haven::labelled(match(wide$arm, arms), stats::setNames(1:3, arms))
  labelled$sessions <- haven::labelled(wide$sessions, c(None = 0, All = 8))
  expect_same_fit(online(labelled, c(1, 3)), expected)
  expect_same_fit(online(labelled, arms[-2]), expected)
  expect_equal(
    clnc_compare(dosed, wide, family = "continuous", arms = arms[-2], threshold = 4)$estimate,
    clnc_compare(plain, two_arms(wide, "Online"), family = "continuous")$estimate
  )
})

test_that("two arms covary by the variance of the controls' mean", {
  fits <- clnc_fit_many(month12 ~ sessions | arm, complete,
    family = "continuous", arms = arms, threshold = 4, term = "itt_difference"
  )
  controls <- complete$month12[complete$arm == "Usual care"]
  expect_equal(vcov(fits)[1, 2], mean((controls - mean(controls))^2) / length(controls))
  expect_refusal(tidy(fits, exponentiate = TRUE), "for logarithms")
})

test_that("without a baseline, the effects are two-stage least squares", {
  own <- two_arms(complete)
  lone <- function(...) clnc(month12 ~ sessions | arm, own, arms = arms[1:2], threshold = 4, ...)
  fit <- lone(family = "continuous")
  expected <- two_stage(own$month12, own$x, own$z)
  expect_equal(row_of(fit, "difference"), expected)
  expect_equal(row_of(fit, "per_dose"), two_stage(own$month12, own$sessions, own$z))
  expect_equal(row_of(lone(family = "count", times = 2), "difference"), expected / 2)
  expect_equal(row_of(lone(family = "proportion", size = 27), "difference"), expected / 27)
  expect_equal(
    row_of(clnc(working_month12 ~ x | z, own), "difference"),
    two_stage(own$working_month12 == "Yes", own$x, own$z)
  )
  rates <- clnc_fit_many(list(month3 ~ x | z, month12 ~ x | z), own,
    family = "count", times = list(1, 2)
  )
  expect_equal(coef(rates)[["month12"]], expected[1] / 2)
  expect_output(print(fit), "CACE")
  expect_equal(coef(fit), c(delta = NA_real_))
  for (analysis in list(predict, plot, clnc_bootstrap, clnc_diagnostics)) {
    expect_refusal(analysis(fit), "a baseline")
  }
  expect_refusal(clnc_robust_interval(fit, term = "delta"), "a baseline")
})

test_that("a subject without a therapy group is a cluster of one", {
  grouped <- function(formula, data, ...) {
    suppressWarnings(clnc(formula, data, family = "continuous", cluster = group, ...))
  }
  fit <- grouped(dosed, wide, arms = arms[1:2], threshold = 4)
  expect_match(fit$notes[1], "blank for the whole control arm")
  alone <- transform(two_arms(wide), group = ifelse(is.na(group), id, group))
  expect_same_fit(fit, grouped(plain, alone))
})

test_that("the jackknife of several fits has t and F, and survives saving and updating", {
  fits <- suppressWarnings(clnc_fit_many(dosed, complete,
    family = "continuous", arms = arms, threshold = 4, cluster = doctor, term = "difference"
  ))
  slopes <- function(data) {
    sapply(arms[-1], function(arm) with(two_arms(data, arm), two_stage(month12, x, z)[1]))
  }
  gaps <- sapply(0:11, function(i) slopes(complete[complete$doctor != i, ]) - slopes(complete))
  covariance <- 11 / 12 * tcrossprod(gaps)
  saveRDS(list(fits, clnc_jackknife(fits)), file <- tempfile())
  saved <- readRDS(file)
  found <- saved[[2]]
  expect_equal(vcov(found), covariance)
  expect_equal(vcov(clnc_jackknife(saved[[1]])), covariance)
  high <- slopes(complete) + qt(0.95, 10) * sqrt(diag(covariance))
  expect_equal(confint(found, level = 0.9)[, 2], high)
  expect_equal(tidy(found, alpha = 0.1)$conf.high, unname(high))
  f <- unname(diff(slopes(complete))^2 / sum(covariance * c(1, -1, -1, 1)))
  expect_equal(unname(found$homogeneity), c(f, 1, pf(f, 1, 10, lower.tail = FALSE), 10))
  expect_equal(clnc_average(found)$std.error, sqrt(mean(covariance)))
  expect_equal(row_of(found$Online, "difference")[2], sqrt(covariance[2, 2]))
  expect_same_fit(found$Course, clnc_jackknife(fits$Course))
  expect_equal(vcov(suppressWarnings(update(found, arms = arms[c(1, 3, 2)]))), covariance[2:1, 2:1])
})

test_that("update() works on several fits and on each of them", {
  fits <- clnc_fit_many(dosed, wide, family = "continuous", arms = arms, threshold = 4)
  expected <- clnc(plain, two_arms(wide, "Online", 2), family = "continuous")
  expect_same_fit(update(fits$Online, threshold = 2), expected)
  thresholds <- update(fits, arms = arms[-2], threshold = 1:2)
  expect_same_fit(update(thresholds[["2"]]), expected)
  expect_equal(update(fits, threshold = 2, evaluate = FALSE)$threshold, 2)
  expect_equal(deparse(formula(update(fits$Online, month12 ~ .))), "month12 ~ sessions | arm")
})

test_that("unlike scales get a warning, and mistakes an error", {
  own <- transform(two_arms(wide), score = month12 * 100 / 27, item = 1 + month12 %/% 4)
  several <- function(formula) clnc_fit_many(formula, own, family = "continuous")
  expect_warning(several(list(score ~ x | z, item ~ x | z)), "different scales")
  expect_silent(several(cbind(baseline, month3, month6, month12) ~ x | z))
  fit <- function(...) clnc(dosed, wide, family = "continuous", ...)
  expect_refusal(fit(threshold = 4), "in arms=, the control first")
  expect_refusal(fit(arms = arms[1:2]), "in threshold=")
  expect_refusal(fit(arms = arms, threshold = 4), "use clnc_fit_many")
  expect_refusal(fit(arms = arms[1:2], threshold = 1:2), "use clnc_fit_many")
  expect_refusal(fit(arms = c("Usual care", "Corse"), threshold = 4), "Did you mean 'Course'")
  expect_refusal(
    clnc_fit_many(dosed, wide, family = "continuous", arms = arms, threshold = 1:2), "Only one of"
  )
})
