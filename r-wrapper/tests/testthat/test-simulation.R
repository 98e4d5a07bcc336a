test_that("limits, studies and plans reach the core", {
  scenario <- clnc_paper_scenario(rho = 0, alpha1 = 2, alpha2 = 1, beta = -1)
  expect_equal(clnc_limits(scenario)[["two_step_cov"]], 0.057273, tolerance = 1e-4)

  study <- clnc_simulate(scenario, n = 2000, reps = 20, seed = 4)
  first <- clnc(model, clnc_sample(scenario, 2000, seed = 4), compliance = ~v, p_assigned = p)
  expect_equal(unlist(study$estimates[1, ]), coef(first))
  expect_equal(summary(study)["delta", "bias"], mean(study$estimates$delta))
  expect_output(print(study), "20 synthetic trials")

  scenario <- clnc_scenario(delta = 1)
  plan <- clnc_sample_size(scenario, reps = 50, seed = 1)
  expect_gte(plan$power, 0.8)
  expect_lt(clnc_power(scenario, plan$n - 1)$power, 0.8)
  expect_output(print(plan), "In synthetic trials")
  expect_refusal(clnc_scenario(compliers = 2), "compliers=")
})

test_that("set.seed governs a draw without a seed", {
  draw <- function(seed) {
    set.seed(seed)
    clnc_sample(clnc_scenario(), 20)
  }
  expect_identical(draw(1), draw(1))
  expect_false(identical(draw(1), draw(2)))
})

test_that("sizes for the difference are those of R's own formulas", {
  risks <- clnc_scenario(prevalence = 0.3, difference = 0.1, compliers = 1)
  expected <- 2 * power.prop.test(p1 = 0.3, p2 = 0.4, power = 0.8)$n
  expect_equal(clnc_sample_size(risks, term = "difference")$n, expected, tolerance = 0.02)
  expect_refusal(clnc_scenario(delta = 0, difference = 0.1), "not both")

  practices <- clnc_scenario(
    family = "continuous", delta = 3, sd = 6, compliers = 1,
    cluster_size = 12, icc = 0.03, randomised = "clusters"
  )
  plan <- clnc_power(practices, 192, term = "difference")
  of_means <- power.t.test(8, 3, 6 * sqrt((1 + 11 * 0.03) / 12), strict = TRUE)
  expect_equal(plan$power, of_means$power, tolerance = 1e-6)
  expect_equal(plan$clusters_by_arm, c(8, 8))
  expect_match(plan$paragraph, "16 clusters of 12")
  expect_output(print(practices), "continuous")
  expect_equal(max(plot(plan)$n), 384)
})

test_that("a clustered study is analysed as its sample would be", {
  scenario <- clnc_scenario(difference = 0.2, cluster_size = 8, icc = 0.05, randomised = "subjects")
  study <- clnc_simulate(scenario, 400, reps = 2, seed = 1, term = "difference")
  trial <- clnc_sample(scenario, 400, seed = 1)
  expect_identical(is.na(trial$cluster), trial$x == 0)
  expect_warning(fit <- clnc(model, trial, cluster = cluster), "no group")
  expect_equal(study$std_errors$difference[1], clnc_marginal(fit)["difference", "std.error"])
})

test_that("two-stage least squares is planned and simulated for its own terms", {
  scenario <- clnc_scenario(
    family = "continuous", delta = 4, sd = 8, compliers = 1, correlation = 0.7, dropout = 0.3
  )
  plan <- clnc_sample_size(scenario, method = "2sls")
  stay <- 2 * power.t.test(delta = 4, sd = 8 * sqrt(1 - 0.7^2), power = 0.8)$n
  expect_equal(plan$n, ceiling((stay + 1) / 0.7)) # the baseline costs one subject
  expect_equal(plan$df, 0.7 * plan$n - 3)
  expect_identical(clnc_power(scenario, 100, method = "2sls")$term, "difference")
  expect_refusal(clnc_power(scenario, 100, method = "2sls", term = "delta"), "does not estimate")

  study <- clnc_simulate(scenario, 60, reps = 2, seed = 1, method = "2sls")
  expect_identical(rownames(summary(study)), c("difference", "itt_difference"))
  first <- clnc_sample(scenario, 60, seed = 1)
  expect_equal(study$estimates$difference[1], coef(lm(y2 ~ z + y1, first))[["z"]])
})
