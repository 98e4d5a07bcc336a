# A program written against release 0.1.0. It stays as it is; its numbers are in expected.json.

library(clnc)
options(warn = -1)
grDevices::pdf(NULL)
found <- list()
keep <- function(name, ...) found[[name]] <<- unname(as.double(unlist(list(...))))

scenario <- clnc_scenario(0.3, 0.3, 0.6, 0.1, 1, dropout = 0.1)
trial <- transform(clnc_sample(scenario, 3600, 1), site = c("a", "b", "c"), w = 1:4, g = 1:90)
model <- cbind(y1, y2) ~ x | z
fits <- list(
  positional = clnc(model, trial, w > 1, ~ v + site, ~v, ~1, NULL, 0.5, "two_step", "binary"),
  kappa = clnc(model, trial, assignment = "v", method = "kappa", weights = w, cluster = ~g),
  count = clnc(model, trial, family = "count", times = c(w, 2), freq = "w", pseudo_weight = 1),
  splines = clnc(
    model, trial,
    effect = ~ splines::ns(v, 2) + site, contrasts = list(site = "contr.sum"),
    levels = list(z = 1), na_values = 9
  )
)
for (name in names(fits)) {
  fit <- fits[[name]]
  keep(name, coef(fit), vcov(fit), confint(fit), nobs(fit), tidy(fit, TRUE, 0.9, TRUE)[-1])
  keep(paste(name, "predict"), predict(fit, trial[1:3, ], TRUE, "confidence", 0.9))
  keep(paste(name, "bootstrap"), clnc_bootstrap(fit, 20, 3, 1, 0.1)$table[-1])
  keep(paste(name, "tests"), lmtest::coeftest(fit)[, "Pr(>|z|)"], coef(summary(fit)))
}

fit <- clnc(model, new_haven(), freq = n)
checks <- clnc_diagnostics(fit)
keep("checks", clnc_robust_interval(fit, 0.1), checks$complier_share, checks$method_difference)
keep("step one", coef(fit$compliance), glance(fit)$nobs, coef(update(fit, method = "kappa")))
keep("hypothesis", car::linearHypothesis(fit, "delta = 0")$Chisq[2])
formats <- c("text", "markdown", "html", "latex", "json")
keep("reports", nzchar(sapply(formats, clnc_report, x = fit)))
keep("plots", plot(fit)$estimate, plot(fit, "compliance")$observed)
keep("effect plot", plot(fits$positional, "effect", "v")$fit[1:3])
keep("compare", clnc_compare(model, bse("quality"), freq = n)[-1], bse_like(2)$age[1:5])

paper <- clnc_paper_scenario(0.75, 2, 1, -1, TRUE)
keep("study", clnc_limits(paper), clnc_simulate(paper, 400, 20, 5, 1, 1, "two_step")$estimates)
set.seed(1)
keep("set.seed", clnc_sample(paper, 20)$v[1:3], clnc_bootstrap(fit, 10)$table$std.error)
plan <- clnc_sample_size(clnc_scenario(delta = 0.8), 0.9, 0.1, "kappa", 30, 1)
keep("plan", plan$n, plan$simulated_power, clnc_power(clnc_scenario(delta = 0.8), 800)$power)
keep("error", inherits(tryCatch(clnc(model, trial, z == 1), error = identity), "clnc_error"))

cat(jsonlite::toJSON(found, digits = NA, na = "null"))
