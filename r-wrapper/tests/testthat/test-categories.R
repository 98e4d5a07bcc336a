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
