# A synthetic trial with two earlier visits, and a count at each of the four occasions.
visits <- local({
  data <- trial
  i <- seq_len(nrow(data))
  data$m3 <- ifelse(i %% 11 == 0, NA, ifelse(i %% 3 == 0 | is.na(data$y2), i %% 2, data$y2))
  data$m6 <- ifelse(i %% 7 == 0, NA, ifelse(i %% 4 == 0 | is.na(data$y2), i %% 2, data$y2))
  data[c("k1", "k3", "k6", "k9")] <- 2 * data[c("y1", "m3", "m6", "y2")] + outer(i, 2:5, `%%`)
  data
})
outcomes <- c("y1", "m3", "m6", "y2")
at_random <- clnc(model, visits, method = "balanced", dropout = "at_random", earlier = c(m3, m6))
all_visits <- cbind(y1, m3, m6, y2) ~ x | z

test_that("earlier= reaches Python however it is written", {
  flags <- c("--method=balanced", "--dropout=at_random", "--earlier", "m3", "m6")
  expect_python_result(at_random, from_shell(visits, flags))
  expect_match(paste(capture.output(summary(at_random)), collapse = " "), "were filled in")
  names <- c("m3", "m6")
  expect_same_fit(update(at_random, earlier = names), at_random)
  expect_same_fit(update(at_random, earlier = ~ m3 + m6), at_random)
  expect_same_fit(update(at_random, earlier = cbind(m3 > 0, visits$m6)), at_random)
  expect_same_fit(update(at_random, earlier = list(visits$m3, visits$m6)), at_random)
  expect_same_fit(update(update(at_random, earlier = m3), earlier = ~ . + m6), at_random)
  some <- visits[visits$w > 1, ]
  expect_same_fit(update(at_random, subset = w > 1), update(at_random, data = some))
  expect_refusal(update(at_random, dropout = "by_type"), "would be ignored")
  expect_refusal(update(at_random, effect = ~w), "without modifiers")
  expect_refusal(update(at_random, method = "kappa"), "would ignore dropout")
})

test_that("the filled-in difference is that of lm() in each arm", {
  data <- visits[order(visits$z), ][c(1:600, 901:1500), ]
  data$k1 <- data$k1[1:600] # like baselines give equal weights
  for (arm in split(seq_len(1200), data$z)) {
    guess <- suppressWarnings(predict(lm(k9 ~ k1 + x, data[arm, ]), data[arm, ]))
    data$full[arm] <- ifelse(is.na(data$k9[arm]), guess, data$k9[arm])
  }
  fit <- update(at_random, cbind(k1, k9) ~ ., data = data, family = "continuous", earlier = NULL)
  expected <- coef(lm(cbind(full, x) ~ z, data))["z", ]
  expect_equal(clnc_marginal(fit)["difference", "estimate"], expected[[1]] / expected[[2]])
})

test_that("earlier visits are coded as the outcome is", {
  codings <- list(
    logical = list(as.logical),
    factor = list(function(y) factor(y, 0:1, c("well", "ill")), levels = c(y1 = "ill", y2 = "ill")),
    words = list(function(y) c("well", "ill")[y + 1], levels = c(y2 = "ill")),
    labelled = list(function(y) haven::labelled(2 - y, c(Yes = 1, No = 2))),
    codes = list(function(y) replace(y, is.na(y), 9), na_values = 9),
    by_column = list(function(y) replace(y, is.na(y), 9), na_values = list(m3 = 9, m6 = 9, y2 = 9))
  )
  for (coding in codings) {
    coded <- visits
    coded[outcomes] <- lapply(visits[outcomes], coding[[1]])
    options <- c(list(data = coded, method = "balanced", dropout = "at_random"), coding[-1])
    expect_same_fit(do.call(clnc, c(model, options, earlier = list(c("m3", "m6")))), at_random)
    if (!is.null(options$levels)) options$levels <- c(m3 = "ill", m6 = "ill", y2 = "ill")
    fits <- do.call(clnc_fit_many, c(all_visits, options))
    expect_same_fit(fits$y2, at_random)
    expect_same_fit(update(fits$y2), at_random)
  }
  counts <- c("k1", "k3", "k6", "k9")
  visits[counts] <- lapply(visits[counts], pmin, 3)
  ranks <- update(at_random, cbind(k1, k9) ~ x | z, family = "ordinal", earlier = c(k3, k6))
  visits[counts] <- lapply(visits[counts], ordered, 0:3, c("none", "mild", "bad", "awful"))
  expect_same_fit(update(ranks), ranks)
})

test_that("each of several visits has those before it, and can be updated", {
  fits <- clnc_fit_many(all_visits, visits, method = "balanced", dropout = "at_random")
  expect_same_fit(fits$m3, update(at_random, cbind(y1, m3) ~ x | z, earlier = NULL))
  expect_same_fit(fits$m6, update(at_random, cbind(y1, m6) ~ x | z, earlier = m3))
  expect_same_fit(update(fits$y2, adjust = ~w), update(at_random, adjust = ~w))
  several <- function(...) clnc_fit_many(..., visits, method = "balanced", dropout = "at_random")
  later <- cbind(y1, m6, y2) ~ x | z
  expect_same_fit(several(later, earlier = "m3")$y2, at_random)
  fits <- clnc_fit_many(later, visits, method = "balanced", dropout = "at_random", earlier = m3)
  expect_same_fit(update(fits$y2), at_random)
  expect_same_fit(update(fits, earlier = visits$m3)$y2, at_random)
  east <- several(model, earlier = c("m3", "m6"), by = "site")$east
  expect_same_fit(east, update(at_random, subset = site == "east"))
  two <- list(model, cbind(k1 > 1, k9 > 1) ~ x | z)
  expect_same_fit(several(two)$y2, update(at_random, earlier = NULL))
  expect_refusal(several(two, earlier = "m3"), "one outcome")
})

test_that("a comparison fills in for the balanced method alone", {
  found <- clnc_compare(model, visits, dropout = "at_random", earlier = c(m3, m6))
  expected <- c(coef(at_random)["delta"], coef(clnc(model, visits, method = "kappa"))["delta"])
  expect_equal(found[c("balanced", "kappa"), "estimate"], unname(expected))
})

test_that("a count's sensitivity starts from the fit, and is drawn", {
  fit <- update(at_random, cbind(k1, k9) ~ x | z, family = "count", earlier = c(k3, k6))
  found <- clnc_sensitivity(fit, direct = c(0, 0.2), dropout_control = c(0, 1))
  expect_equal(unique(tidy(found)$term), "difference")
  columns <- c("estimate", "std.error")
  expect_equal(unlist(tidy(found)[1, columns]), unlist(clnc_marginal(fit)["difference", columns]))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(found), found)
  expect_refusal(plot(found, term = "delta"), "difference")
})

test_that("the check of dropout by type warns, and pairs give the paired t test", {
  visits$k9[visits$k1 > 1 & visits$z == 1 & visits$w < 4] <- NA
  counted <- cbind(k1, k9) ~ x | z
  expect_warning(fit <- clnc(counted, visits, family = "continuous"), "at_random")
  expect_lt(suppressWarnings(clnc_diagnostics(fit))$dropout_check[["p_value"]], 0.01)
  pairs <- data.frame(k1 = 0, k9 = sin(1:60), z = 0:1, x = 0:1, pair = rep(1:30, each = 2))
  fit <- clnc(counted, pairs, method = "itt", family = "continuous", strata = pair)
  expected <- t.test(pairs$k9[pairs$z == 1], pairs$k9[pairs$z == 0], paired = TRUE)$stderr
  expect_equal(sqrt(vcov(fit)["delta", "delta"]), expected)
})
