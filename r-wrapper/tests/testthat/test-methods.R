fit <- clnc(model, trial, effect = ~v)
se <- sqrt(diag(vcov(fit)))

test_that("the accessors agree with each other", {
  expect_equal(confint(fit, level = 0.9)[, 2], coef(fit) + qnorm(0.95) * se)
  expect_equal(tidy(fit)$conf.low, fit$table$conf_low)
  expect_equal(tidy(fit, exponentiate = TRUE)$estimate, unname(exp(coef(fit))))
  columns <- c("term", "estimate", "std.error", "statistic", "p.value")
  expect_named(tidy(fit, conf.int = FALSE), columns)
  expect_refusal(tidy(fit, 0.9), "conf.int= must be TRUE or FALSE")
  expect_equal(glance(fit)$nobs, 1500)
  expect_equal(formula(fit), model)
  expect_equal(coef(summary(fit))[, "Std. Error"], se)
  expect_output(print(fit), "alpha1:v")
  expect_output(print(summary(fit)), "Odds ratio")
  expect_match(clnc_report(fit, "latex"), "begin{tabular}", fixed = TRUE)
  expect_equal(jsonlite::fromJSON(clnc_report(fit, "json"))$format, 1)
  expect_match(clnc_report(clnc_compare(model, trial), "html"), "intention to treat")
})

test_that("update changes one thing", {
  expect_same_fit(update(fit, effect = NULL), clnc(model, trial))
  expect_same_fit(update(fit, effect = ~ . + w), clnc(model, trial, effect = ~ v + w))
  expect_same_fit(
    update(fit, differential = ~ . + w), clnc(model, trial, effect = ~v, differential = ~ v + w)
  )
  named <- clnc(model, trial, effect = "v")
  expect_same_fit(update(named, effect = ~ . + w), clnc(model, trial, effect = ~ v + w))
  expect_equal(coef(update(fit, cbind(y2, y1) ~ .)), -coef(fit))
  expect_equal(coef(update(fit, . ~ . | I(z == 1))), coef(fit))
})

test_that("predict gives delta(v)", {
  contrast <- c(-1, -2, 1, 2, -1, -2, 0)
  found <- predict(fit, data.frame(v = c(2, NA)), se.fit = TRUE)
  expect_equal(unname(found$fit), c(sum(contrast * coef(fit)), NA))
  expect_equal(found$se.fit[[1]]^2, drop(contrast %*% vcov(fit) %*% contrast))
  expect_equal(mean(predict(fit)[trial$x == 1]), coef(fit)[["delta"]])
  constant <- clnc(model, trial)
  expect_equal(unname(predict(constant, trial[1:2, ])), rep(coef(constant)[["delta"]], 2))
})

test_that("one row alone gets its in-sample value", {
  formulas <- list(
    ~ splines::ns(v, 2) + site, ~ poly(v, 2), ~ scale(v), ~ I(v - mean(v)), ~ cut(v, c(-9, 0, 9)),
    ~ factor(w > 2), ~ I(v > median(v))
  )
  for (formula in formulas) {
    each <- clnc(model, trial, effect = formula, differential = ~w)
    expect_equal(predict(each, trial[5, ]), predict(each)[5])
  }
  expect_refusal(predict(each, data.frame(w = 1)), "no column 'v'")
  centred <- clnc(model, trial, effect = ~ I(v - mean(v)))
  plain <- clnc(model, trial, effect = ~v)
  expect_equal(predict(centred, data.frame(v = 1:3)), predict(plain, data.frame(v = 1:3)))
  banded <- clnc(model, trial, effect = ~ cut(v, 2))
  expect_equal(predict(banded, trial[5, ]), predict(banded)[5])
  expect_refusal(predict(banded, data.frame(v = 1)), "changes with the rows")
  by_site <- clnc(model, trial, effect = ~site)
  expect_refusal(predict(by_site, data.frame(site = "south")), "'south', a level")
})

test_that("the robust set, the bootstrap and the diagnostics are Python's", {
  plain <- clnc(model, trial)
  expected <- from_shell(
    trial, "--robust-interval", "--diagnostics", "--bootstrap", "50", "--seed", "3"
  )
  expect_equal(c(clnc_robust_interval(plain)), c(expected$robust_interval))
  expect_output(print(clnc_robust_interval(clnc(model, bse(), freq = n))), "or less .unbounded")
  expect_equal(clnc_diagnostics(plain)$complier_share, unlist(expected$diagnostics$complier_share))
  for (n_jobs in 1:2) {
    table <- clnc_bootstrap(plain, 50, seed = 3, n_jobs = n_jobs)$table
    expect_equal(table$std.error[4], expected$bootstrap$terms$delta$std_error)
  }
})

test_that("each plot draws what it returns", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_equal(plot(fit)["two_step", "estimate"], coef(fit)[["delta"]])
  drawn <- plot(fit, "effect", main = "A title")
  expect_equal(drawn$fit, unname(exp(predict(fit, drawn["v"]))))
  drawn <- plot(update(fit, effect = ~ v + site), "effect", by = "site")
  expect_equal(drawn$site, unique(trial$site))
  expect_equal(plot(fit, "compliance")$observed, mean(trial$x[trial$z == 1]))
  expect_equal(plot(clnc_power(clnc_scenario(delta = 1), 900))$power[1], 0.05)
})
