test_that("the counts give the paper's Table 5", {
  fit <- clnc(model, bse("practice"), freq = n)
  printed <- c(alpha1 = -0.336, alpha2 = 2.241, beta = 2.779, delta = -0.202)
  expect_equal(round(coef(fit), 3), printed)
  comparison <- clnc_compare(model, bse("practice"), freq = n)
  expect_equal(round(comparison[c("itt", "as_treated"), "estimate"], 4), c(0.2701, 1.3652))
  expect_equal(nobs(clnc(model, new_haven(), freq = "n")), 7865)
})

test_that("a missing follow-up of every type gives Python's result", {
  expect_gt(sum(is.na(trial$y2)), 100)
  expected <- from_shell(trial, "--compliance", "v")
  words <- c("no", "yes")[trial$y2 + 1]
  forms <- list(
    as.logical(trial$y2), as.integer(trial$y2), trial$y2, as.character(trial$y2), words,
    factor(trial$y2), factor(words, c("yes", "no")), addNA(factor(words))
  )
  for (form in forms) {
    expect_python_result(clnc(model, transform(trial, y2 = form), compliance = ~v), expected)
  }
})

test_that("every option reaches Python", {
  fit <- clnc(
    model, trial,
    effect = ~v, differential = ~1, assignment = ~site, method = "kappa", weights = w,
    cluster = ~family
  )
  expect_python_result(fit, from_shell(
    trial, "--effect", "v", "--differential", "1", "--assignment", "site", "--method", "kappa",
    "--weights", "w", "--cluster", "family"
  ))
  expected <- from_shell(
    trial, "--family", "count", "--times", "w", "2", "--p-assigned", "0.5", "--freq", "w"
  )
  fit <- clnc(model, trial, family = "count", times = c(w, 2), p_assigned = 0.5, freq = trial$w)
  expect_python_result(fit, expected)
  columns <- list("w", 2)
  expect_python_result(update(fit, times = columns, p_assigned = p), expected)
})

test_that("labels and codes are honoured", {
  expected <- clnc(model, trial)
  coded <- transform(trial, z = c("Leaflet", "Course")[z + 1], y2 = ifelse(is.na(y2), 9, y2))
  expect_same_fit(clnc(model, coded, levels = c(z = "Course"), na_values = 9), expected)
  expect_refusal(clnc(model, coded, na_values = 9), "'z'.*'Course'.*levels=")
  expect_same_fit(clnc(model, tibble::as_tibble(trial)), expected)

  labelled <- trial
  labelled$z <- haven::labelled(trial$z, c(Leaflet = 0, Course = 1))
  labelled$y1 <- haven::labelled(2 - trial$y1, c(Yes = 1, No = 2))
  labelled$y2 <- haven::labelled_spss(coded$y2, c(No = 0, Yes = 1, Refused = 9), na_values = 9)
  labelled$site <- haven::labelled(rep(1:3, 500), c(east = 1, north = 2, west = 3))
  expect_same_fit(clnc(model, labelled, effect = ~site), clnc(model, trial, effect = ~site))
})

test_that("formulas behave as R's do", {
  degree <- 2
  outside <- trial$v
  fit <- clnc(model, trial, compliance = ~ poly(outside, degree) + factor(w))
  arm <- glm(x ~ poly(v, 2) + factor(w), binomial, trial, subset = z == 1, epsilon = 1e-12)
  expect_equal(unname(coef(fit$compliance)), unname(coef(arm)), tolerance = 1e-8)

  expect_same_fit(
    clnc(model, trial[1:5], effect = ~ . - y1 - y2 - z - x), clnc(model, trial, effect = ~v)
  )

  summed <- clnc(model, trial, compliance = ~site, contrasts = list(site = "contr.sum"))
  expect_named(coef(summed$compliance), c("Intercept", "site1", "site2"))
  expect_same_fit(summed, clnc(model, trial, compliance = "site"))
  expect_same_fit(with(trial, clnc(cbind(y1, y2) ~ x | z, compliance = ~site)), summed)
})

test_that("subsets and missing covariates keep rows and levels aligned", {
  expected <- clnc(model, trial[trial$site != "east", ], effect = ~site)
  factored <- transform(trial, site = factor(site))
  expect_same_fit(clnc(model, factored, site != "east", effect = ~site), expected)
  factored$z[trial$site == "east"] <- NA
  expect_warning(fit <- clnc(model, factored, effect = ~site), "500 with missing 'z'")
  expect_same_fit(fit, expected)

  expected <- clnc(model, trial[-(1:7), ], effect = ~ poly(v, 2))
  gaps <- trial
  gaps$v[1:7] <- -99
  expect_warning(
    fit <- clnc(model, gaps, effect = ~ poly(v, 2), na_values = list(v = -99)),
    "Dropped 7",
    class = "clnc_warning"
  )
  expect_same_fit(fit, expected)
  expect_length(predict(fit), 1493)
  gaps$v <- replace(format(trial$v, digits = 17), 1:7, ".")
  expect_same_fit(suppressWarnings(clnc(model, gaps, effect = ~ poly(v, 2))), expected)
})

test_that("knots are those of the subjects, not of a table's rows", {
  expect_same_fit(
    clnc(model, trial, freq = w, effect = ~ splines::ns(v, 2)),
    clnc(model, trial[rep(1:1500, trial$w), ], effect = ~ splines::ns(v, 2))
  )
  expect_same_fit(
    clnc(model, trial, freq = w, effect = ~ I(v > 0) + site),
    clnc(model, trial[rep(1:1500, trial$w), ], effect = ~ I(v > 0) + site)
  )
  expect_refusal(clnc(model, trial, freq = w, effect = ~ I(v > median(v))), "would count rows")
})

test_that("bad input gets a classed error that names the cause", {
  expect_refusal(clnc(y2 ~ x, trial), "cbind\\(before, after\\)")
  expect_refusal(clnc(cbind(y1, y2) ~ x + v | z, trial), "Covariates go in")
  expect_refusal(clnc(model, trial, compliance = ~sight), "Did you mean 'site'")
  expect_refusal(clnc(model, trial, method = "kapa"), "Did you mean 'kappa'")
  expect_refusal(clnc(model, trial, method = "itt", effect = ~v), "would ignore effect=")
  expect_refusal(clnc(model, trial, compliance = ~ v + y1), "'y1' is the before=")
  expect_refusal(clnc(model, trial, compliance = ~ v + I(12 * v)), "linear function of 'v'")
  expect_refusal(clnc(model, trial, compliance = ~ factor(family)), "limit is 300")
  expect_refusal(clnc(model, trial, weights = 1:3), "one value for each")
  expect_refusal(clnc(model, trial, weights = -w), "not negative")
  expect_refusal(clnc(model, cbind(trial, x = 1)), "Several columns are named 'x'")
  expect_refusal(clnc(model, trial, z == 1), "Only one arm")
  expect_refusal(clnc(model, trial[0, ], compliance = ~v), "no rows")
  expect_refusal(clnc(model, trial, pseudo_weight = NA), "pseudo_weight=")
  expect_refusal(clnc(model, trial, family = binomial), "Unknown family")
  error <- tryCatch(clnc(model, transform(trial, y1 = y1 + 1)), error = identity)
  expect_false(grepl("Traceback|File \"", conditionMessage(error)))
})
