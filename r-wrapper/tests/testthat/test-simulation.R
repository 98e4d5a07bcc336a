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
