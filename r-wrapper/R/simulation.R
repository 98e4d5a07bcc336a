#' A trial to simulate or to plan for
#'
#' `clnc_scenario()` describes it in a trialist's terms, and `clnc_paper_scenario()` is the design
#' of Bartolucci's simulations. `delta`, `alpha1`, `beta` and `gamma` are subject-specific log odds
#' for a binary outcome, and are in the outcome's units for a continuous one.
#'
#' @param prevalence The share with a binary outcome at baseline.
#' @param correlation The correlation of two measurements of one subject when nothing changes.
#' @param compliers The share who take the treatment if, and only if, assigned to it.
#' @param always_takers The share who take it in either arm. The rest never take it.
#' @param delta The effect of treatment on compliers: a log odds ratio, or a mean difference.
#' @param alpha1 The change without treatment in never-takers.
#' @param alpha2 The change with treatment in compliers.
#' @param beta How much more compliers change without treatment than never-takers do.
#' @param gamma How much more always-takers change with treatment than compliers do.
#' @param allocation Subjects in the treatment arm for each one in the control arm.
#' @param dropout The share who lack a follow-up, at random.
#' @param difference In place of `delta`, the compliers' risk at follow-up with treatment less that
#'   without: 0.1 for a rise from 0.3 to 0.4. For a continuous outcome it is the same as `delta`.
#' @param family `"binary"` or `"continuous"`.
#' @param sd A continuous outcome's standard deviation, at baseline and at follow-up. It includes
#'   the variation between clusters.
#' @param cluster_size The subjects in each cluster or treatment group, dropouts included.
#' @param icc The correlation between the follow-ups of two subjects in one cluster. Baselines are
#'   not clustered, so adjusting for them removes none of the variation between clusters.
#' @param randomised With `cluster_size`: `"clusters"` if whole clusters are assigned, or
#'   `"subjects"` if subjects are, and only the treated are then put in groups.
#' @param rho The correlation of the unseen covariate with the seen one.
#' @param missing Whether outcomes go missing as in the paper.
#' @return A scenario, for [clnc_simulate()] and [clnc_power()].
#' @examples
#' clnc_scenario(prevalence = 0.2, compliers = 0.6, difference = 0.1)
#' clnc_scenario(
#'   family = "continuous", delta = 3, sd = 6,
#'   cluster_size = 12, icc = 0.03, randomised = "clusters"
#' )
#' clnc_paper_scenario(rho = 0.75, alpha1 = 2, alpha2 = 1, beta = -1)
#' @export
clnc_scenario <- function(prevalence = 0.3, correlation = 0.3, compliers = 0.7, always_takers = 0,
                          delta = 0, alpha1 = 0, beta = 0, gamma = 0, allocation = 1, dropout = 0,
                          difference = NULL, family = "binary", sd = NULL, cluster_size = NULL,
                          icc = NULL, randomised = NULL) {
  arguments <- mget(names(formals()))
  # A default that does not apply is left out, so that the core refuses only what was given.
  if (missing(delta) && !is.null(difference)) arguments$delta <- NULL
  if (missing(prevalence) && identical(family, "continuous")) arguments$prevalence <- NULL
  optional <- names(Filter(is.null, formals()))
  new_scenario(FALSE, arguments[!(names(arguments) %in% optional & lengths(arguments) == 0)])
}

#' @rdname clnc_scenario
#' @export
clnc_paper_scenario <- function(rho = 0, alpha1 = 1, alpha2 = 1, beta = 0, missing = FALSE) {
  new_scenario(TRUE, mget(names(formals())))
}

new_scenario <- function(paper, arguments) {
  scenario <- list(paper = paper, arguments = arguments)
  call_core("check_scenario", scenario = scenario)
  structure(scenario, class = "clnc_scenario")
}

#' @export
print.clnc_scenario <- function(x, ...) {
  cat(if (x$paper) "The paper's scenario\n" else "Scenario\n")
  print(as.data.frame(x$arguments), row.names = FALSE, ...)
  invisible(x)
}

call_on <- function(action, scenario, ...) {
  if (!inherits(scenario, "clnc_scenario")) abort("The scenario must come from clnc_scenario().")
  call_core(action, scenario = unclass(scenario), ...)
}

#' Synthetic trials, and the limits of the estimators
#'
#' Clustered trials are fitted with `cluster`, and by [clnc_jackknife()] wherever a fit asks for it.
#'
#' @param scenario From [clnc_scenario()] or [clnc_paper_scenario()].
#' @param n The number of subjects in both arms together.
#' @param term `"delta"` (the default), or `"difference"` for the difference in the compliers' means
#'   at follow-up, as [clnc_marginal()] gives it. With `method = "2sls"` it is `"difference"` (the
#'   default) or `"itt_difference"`.
#' @inheritParams clnc_bootstrap
#' @inheritParams clnc
#' @return `clnc_sample()` gives a synthetic trial. With `cluster_size` it has a column `cluster`,
#'   which is `NA` for those who are in no group. `clnc_limits()` gives the value to which each
#'   estimator of `delta` tends. `clnc_simulate()` gives a list with `estimates`, `std_errors`,
#'   their `df`, and `table`: by term, the bias, spread, coverage and failures, with Monte Carlo
#'   errors.
#' @examples
#' scenario <- clnc_paper_scenario(alpha1 = 2, alpha2 = 1, beta = -1)
#' head(clnc_sample(scenario, n = 500, seed = 1))
#' clnc_limits(scenario)
#' clnc_simulate(scenario, n = 500, reps = 200, seed = 1)
#' @export
clnc_simulate <- function(scenario, n, reps = 1000, seed = NULL, n_jobs = 1, pseudo_weight = 0.5,
                          method = "two_step", term = NULL) {
  found <- call_on(
    "simulate", scenario,
    n = n, reps = reps, seed = seed_or_draw(seed), n_jobs = n_jobs, pseudo_weight = pseudo_weight,
    method = method, term = term
  )
  as_result(found, "clnc_study")
}

#' @export
summary.clnc_study <- function(object, ...) object$table

#' @rdname clnc_simulate
#' @export
clnc_sample <- function(scenario, n, seed = NULL) {
  call_on("sample", scenario, n = n, seed = seed_or_draw(seed))
}

#' @rdname clnc_simulate
#' @export
clnc_limits <- function(scenario) call_on("limits", scenario)

#' Power and sample size
#'
#' For the two-sided test of no effect on compliers, from the large-sample variance. Clusters and
#' `method = "2sls"` are planned with t. `clnc_sample_size()` rounds up to whole clusters in each
#' arm.
#'
#' @inheritParams clnc_simulate
#' @param power The power wanted.
#' @param alpha The level of the test.
#' @param reps If given, the power is also checked with this many synthetic trials.
#' @return A list with `n`, `power`, t's `df` and a `paragraph` for a protocol. With clusters it has
#'   `clusters` and `clusters_by_arm` (the control arm first); with `reps`, `simulated_power`
#'   and `simulated_mcse`. `plot()` draws its power curve.
#' @examples
#' scenario <- clnc_scenario(prevalence = 0.3, difference = 0.1, compliers = 0.6, dropout = 0.1)
#' clnc_power(scenario, n = 1500, method = "2sls")
#' plot(clnc_sample_size(scenario, power = 0.8, method = "2sls"))
#' @export
clnc_power <- function(scenario, n, alpha = 0.05, method = "two_step", reps = NULL, seed = NULL,
                       n_jobs = NULL, term = NULL) {
  plan(
    "power", scenario, reps, seed,
    n = n, alpha = alpha, method = method, n_jobs = n_jobs, term = term
  )
}

#' @rdname clnc_power
#' @export
clnc_sample_size <- function(scenario, power = 0.8, alpha = 0.05, method = "two_step", reps = NULL,
                             seed = NULL, n_jobs = NULL, term = NULL) {
  plan(
    "sample_size", scenario, reps, seed,
    power = power, alpha = alpha, method = method, n_jobs = n_jobs, term = term
  )
}

plan <- function(solver, scenario, reps, seed, ...) {
  if (!is.null(reps)) seed <- seed_or_draw(seed)
  as_result(call_on("plan", scenario, solver = solver, reps = reps, seed = seed, ...), "clnc_plan")
}
