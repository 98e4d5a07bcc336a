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
  table <- transform(trial, w = w * (1 + 3 * (v > 0)))
  for (term in c(~ I(v > median(v)), ~ cut(v, quantile(v), include.lowest = TRUE), ~ rank(v))) {
    counted <- clnc(model, table, freq = w, effect = term)
    expanded <- clnc(model, table[rep(1:1500, table$w), ], effect = term)
    expect_same_fit(counted, expanded)
    expect_equal(predict(counted, trial[1:9, ]), predict(expanded, trial[1:9, ]))
    expect_same_fit(update(counted, freq = as.character(w)), counted)
    expect_refusal(update(counted, freq = 1e4 * w), "state the centres")
  }
  expect_equal(nobs(clnc(model, trial, freq = rep(1e4, 1500), effect = ~ I(v > 0))), 1.5e7)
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

test_that("haven's columns keep their codes and their labels", {
  expected <- clnc(model, trial)
  labelled <- trial
  labelled$y1 <- haven::labelled(trial$y1, c(Ill = 0, Well = 1))
  labelled$y2 <- haven::labelled(replace(1 - trial$y2, is.na(trial$y2), 9), c(Well = 0, Ill = 1))
  expect_refusal(clnc(model, labelled, na_values = 9), "'y1'.*'y2'.*levels=")
  expect_same_fit(clnc(model, labelled, na_values = 9, levels = c(y2 = "Well")), expected)

  labelled <- trial
  labelled$v <- haven::labelled(replace(trial$v, 1:9, 999), c(Unknown = 999))
  labelled$s <- haven::labelled(replace(trial$w, 1:9, 9), c(a = 1, b = 2, c = 3, d = 4, e = 5))
  expect_warning(clnc(model, labelled, effect = ~v), "999 = Unknown")
  expect_same_fit(
    suppressWarnings(clnc(model, labelled, effect = ~ v + s, na_values = c(v = "Unknown", s = 9))),
    clnc(model, trial[-(1:9), ], effect = ~ v + factor(w))
  )
  expect_warning(clnc(model, trial, effect = ~v, na_values = list(v = 998)), "no such value")
  expect_refusal(clnc(model, transform(trial, y1 = replace(y1, 8, 7)), w > 1), "row 8")
})

test_that("R's own types are not misread", {
  expected <- clnc(model, trial, cluster = family)
  long <- bit64::as.integer64("1000000000000000000") + trial$family
  expect_same_fit(clnc(model, trial, cluster = long), expected)
  small <- bit64::as.integer64(trial$w)
  expect_same_fit(
    clnc(model, trial, freq = small, effect = ~small), clnc(model, trial, freq = w, effect = ~w)
  )
  weeks <- as.difftime(trial$w, units = "weeks")
  expect_same_fit(
    clnc(model, trial, family = "count", times = c(weeks, as.difftime(14, units = "days"))),
    clnc(model, trial, family = "count", times = c(w, 2))
  )
  flagged <- transform(trial, x = ifelse(x == 1, "Y", ""))
  expect_same_fit(clnc(model, flagged, blank_is_no = "x"), clnc(model, trial))
})

test_that("the balanced method and its options give Python's result", {
  gaps <- transform(trial, v = replace(v, 1:40, NA), site = replace(site, 30:90, NA), one = "a")
  expected <- from_shell(
    gaps, "--method", "balanced", "--adjust", "v + I(v**2) + site + one", "--strata", "w", "y1"
  )
  fit <- suppressWarnings(
    clnc(model, gaps, method = "balanced", adjust = ~ poly(v, 2) + site + one, strata = ~ w + y1)
  )
  expect_python_result(fit, expected)
  expect_match(fit$notes, "'v' for 40 subjects; 'site' for 61", all = FALSE)
  expect_python_result(suppressWarnings(update(fit, strata = c("w", "y1"))), expected)
  means <- clnc_marginal(fit)
  expect_equal(means$estimate, unname(vapply(expected$marginal, `[[`, 0, "estimate")))
  expect_equal(rownames(means), names(expected$marginal))
  expect_equal(rownames(clnc_compare(model, trial, adjust = ~v))[3], "balanced")
  expect_equal(nrow(clnc_compare(model, trial, methods = "all")), 6)
})

test_that("every family gives Python's result", {
  scored <- transform(trial, y1 = y1 + w %% 2, y2 = 2 * y2)
  for (family in c("continuous", "ordinal")) {
    expected <- from_shell(scored, "--family", family)
    expect_python_result(clnc(model, scored, family = family), expected)
  }
  grades <- c("mild", "moderate", "bad")
  worded <- transform(scored, y1 = ordered(grades[y1 + 1], grades), y2 = grades[y2 + 1])
  expect_same_fit(clnc(model, worded, family = "ordinal"), clnc(model, scored, family = "ordinal"))
  worded$y1 <- factor(worded$y1, ordered = FALSE)
  expect_refusal(clnc(model, worded, family = "ordinal"), "order is not declared")
  expect_python_result(
    clnc(model, scored, family = "proportion", size = c(2, w + 1)),
    from_shell(transform(scored, w = w + 1), "--family", "proportion", "--size", "2", "w")
  )
  measured <- clnc(model, scored, family = "continuous")
  expect_refusal(tidy(measured, exponentiate = TRUE), "logarithms")
})

test_that("inside an expression, codes for missing are missing and value labels are both", {
  expected <- clnc(model, trial)
  coded <- transform(trial, y2 = replace(y2, is.na(y2), 9), sex = w %% 2)
  expect_same_fit(clnc(cbind(y1, y2 > 0) ~ x | z, coded, na_values = list(y2 = 9)), expected)
  coded$y2 <- haven::labelled_spss(coded$y2, c(Lost = 9), na_values = 9)
  expect_same_fit(clnc(cbind(y1, y2 > 0) ~ x | z, coded), expected)
  expect_equal(nobs(clnc(model, coded, y2 >= 0)), sum(!is.na(trial$y2)))
  expect_match(clnc_report(clnc(model, trial, w > 1)), "in the subset w")

  expected <- clnc(model, coded, effect = ~ I(sex == 1 | v > 0))
  coded$sex <- haven::labelled(coded$sex, c(Male = 0, Female = 1))
  expect_same_fit(clnc(model, coded, effect = ~ I(sex == 1 | v > 0)), expected)
  expect_same_fit(clnc(model, coded, effect = ~ I(sex == "Female" | v > 0)), expected)
  expect_refusal(clnc(model, coded, effect = ~ sex + I(v * (sex == 1))), "as a factor and as a")
  by_sex <- clnc(model, coded, effect = ~sex)
  expect_equal(predict(by_sex, data.frame(sex = 1)), predict(by_sex, data.frame(sex = "Female")))

  coded$y2 <- ifelse(is.na(trial$y2), haven::tagged_na("a"), ifelse(trial$y2 == 1, 1, NA))
  expect_warning(ticked <- clnc(model, coded, blank_is_no = "y2"), "count as no")
  expect_same_fit(ticked, clnc(model, trial))
  stratified <- update(clnc(model, trial, strata = w), strata = ~ . + site)
  expect_same_fit(stratified, clnc(model, trial, strata = c(w, site)))
})

test_that("randomised= names a cluster that has both arms", {
  trial$school <- paste(trial$z, trial$family %% 40)
  fit <- clnc(model, trial, cluster = school, randomised = "clusters")
  expect_python_result(fit, from_shell(trial, "--cluster=school", "--randomised=clusters"))
  trial$school[trial$z == 1][1] <- "0 7"
  expect_refusal(clnc(model, trial, cluster = school, randomised = "clusters"), "'0 7' has")
})
