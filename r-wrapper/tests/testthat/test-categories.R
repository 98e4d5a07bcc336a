numbered <- transform(trial, site = rep(c(701, 704, 1003), 500), clinic = (family - 1) %% 50)
numbered$region <- (numbered$family - 1) %/% 50

test_that("factors= makes categories of numbers", {
  expect_warning(
    clnc(model, numbered, method = "balanced", adjust = ~site), "factors=",
    class = "clnc_warning"
  )
  expect_same_fit(
    expect_silent(clnc(model, numbered, method = "balanced", adjust = ~site, factors = "site")),
    clnc(model, numbered, method = "balanced", adjust = ~ factor(site))
  )
  found <- clnc(model, numbered, effect = ~site, factors = "site")
  expected <- clnc(model, numbered, effect = ~ factor(site))
  expect_equal(predict(found, numbered[1:3, ]), predict(expected, numbered[1:3, ]))
  expect_refusal(clnc(model, numbered, effect = ~ log(site), factors = "site"), "as a number")
  expect_refusal(clnc(model, numbered, factors = "site"), "not a covariate")
})

test_that("several columns mark one cluster", {
  expected <- clnc(model, numbered, cluster = family)
  expect_same_fit(clnc(model, numbered, cluster = ~ region + clinic), expected)
  expect_same_fit(clnc(model, numbered, cluster = c(region, clinic)), expected)
  expect_same_fit(clnc(model, numbered, cluster = c("region", "clinic")), expected)
  expect_same_fit(clnc(model, numbered, cluster = interaction(region, clinic)), expected)
  expect_same_fit(clnc(model, numbered, cluster = region * 50 + clinic), expected)
  expect_same_fit(clnc(model, numbered, cluster = c(family[1:9], family[-(1:9)])), expected)
})

test_that("one visit's level serves the others", {
  visits <- transform(trial, y3 = rev(y2))
  formula <- cbind(y1, y2, y3) ~ x | z
  found <- clnc_fit_many(formula, visits, levels = list(y3 = 0))
  expected <- clnc_fit_many(formula, transform(visits, y1 = 1 - y1, y2 = 1 - y2, y3 = 1 - y3))
  expect_same_fit(found$y2, expected$y2)
  expect_same_fit(update(found$y2), expected$y2)
})

test_that("listed arms that differ in letter case are distinct", {
  by_arms <- function(arms) {
    named <- transform(trial, z = ifelse(z == 1, arms[2 + family %% 2], arms[1]))
    clnc_fit_many(model, named, arms = arms)
  }
  expect_same_fit(by_arms(c("C", "A", "a"))[[2]], by_arms(c("C", "A", "B"))[[2]])
})
