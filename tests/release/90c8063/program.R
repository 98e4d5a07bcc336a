# A program written against commit 90c8063. It stays as it is; its numbers are in expected.json.

library(clnc)
options(warn = -1)
grDevices::pdf(NULL)
found <- list()
keep <- function(name, ...) found[[name]] <<- unname(as.double(unlist(list(...))))
figures <- function(table) table[c("estimate", "std.error", "conf.low", "conf.high", "p.value")]
marginal <- function(...) figures(clnc_marginal(...)[c("untreated", "treated", "difference"), ])

scenario <- clnc_scenario(0.3, 0.3, 0.6, 0.1, 1, dropout = 0.1)
trial <- transform(
  clnc_sample(scenario, 900, 1),
  site = c("a", "b", "c"), w = 1:4, g = 1:20, s1 = 2 * y1 + 0:2, s2 = 2 * y2 + 1:900 %% 7 %% 3,
  flag = ifelse(x == 1, "Y", NA)
)
model <- cbind(y1, y2) ~ x | z
scores <- cbind(s1, s2) ~ x | z
for (family in c("count", "continuous", "ordinal")) {
  fit <- clnc(scores, trial, method = "balanced", family = family, adjust = ~ v + site)
  keep(family, coef(fit), vcov(fit), marginal(fit))
}

# Every argument by its position.
flagged <- cbind(s1, s2) ~ flag | z
fit <- clnc(
  flagged, trial, w > 1, NULL, ~1, NULL, NULL, NULL, "balanced", "proportion", NULL, NULL, w, NULL,
  NULL, NULL, 0.5, NULL, "flag", ~v, ~site, c(4, 5)
)
comparison <- clnc_compare(
  flagged, trial, w > 1, NULL, ~1, NULL, NULL, NULL, "proportion", NULL, NULL, w, NULL, NULL, NULL,
  0.5, NULL, "flag", ~v, ~site, c(4, 5), c("balanced", "kappa", "per_protocol")
)
groups <- clnc_fit_many(
  flagged, trial, w > 1, NULL, ~1, NULL, NULL, NULL, "balanced", "proportion", NULL, NULL, w, NULL,
  NULL, NULL, 0.5, NULL, "flag", ~v, ~site, c(4, 5), v > 0
)
keep("positional", coef(fit), nobs(fit), comparison$estimate, coef(groups))

fit <- clnc(model, trial, method = "balanced", adjust = ~v, cluster = g)
keep("binary", figures(tidy(fit)), marginal(fit, 0.1), clnc_robust_interval(fit, 0.1))
keep("bootstrap", clnc_bootstrap(fit, 10, 3, 1, 0.1)$estimates)
jackknife <- clnc_jackknife(fit)
keep("jackknife", figures(tidy(jackknife)), confint(jackknife, "delta", 0.9), marginal(jackknife))
keep("t tests", df.residual(jackknife), lmtest::coeftest(jackknife)[, "Pr(>|t|)"])
sensitivity <- clnc_sensitivity(fit, c(0, 0.3), -0.5, 0.5, 0.1)
keep("sensitivity", figures(tidy(sensitivity)), sensitivity$tipping_points$value)
page <- clnc_report(fit, "html", "page.html", "A title", NULL, 5, 1, c(0, 0.3), 0, 0)
keep("page", any(grepl("A title", readLines(page))))

plain <- clnc(model, trial, effect = ~v)
keep("sandwich", sandwich::vcovCL(plain, cluster = trial$g))
table <- parameters::model_parameters(plain, ci = 0.9, exponentiate = TRUE)
keep("parameters", as.data.frame(table)[c("Coefficient", "SE", "CI_low", "CI_high", "z", "p")])
keep("glance", glance(plain)$method == "two_step", glance(plain)$family == "binary")

visits <- clnc_fit_many(cbind(y1, y2, y3) ~ x | z, illinois(), freq = n, method = "balanced")
keep("visits", figures(tidy(visits, TRUE, 0.1)), vcov(visits), visits$homogeneity, coef(visits$y3))
keep("average", figures(clnc_average(visits, TRUE, 0.1)))

pooled <- clnc_pool(lapply(1:3, function(i) {
  clnc(model, transform(trial, y2 = ifelse(is.na(y2), 1:900 %/% i %% 2, y2)), method = "balanced")
}), 500)
keep("pool", figures(tidy(pooled)), tidy(pooled)[c("df", "fmi")], marginal(pooled))

long <- with(trial, data.frame(id = 1:900, z, x, at = rep(c("y1", "y2"), each = 900)))
long <- transform(long, y = c(trial$y1, trial$y2), day = 1:1800)
wide <- clnc_widen(long, "id", "at", "y", "day")
keep("widen", dim(wide), sum(wide$day_y2), coef(clnc(model, wide)))

plan <- clnc_sample_size(scenario, 0.9, 0.05, "balanced", 20, 1, 1)
keep("plan", plan$n, plan$simulated_power, clnc_power(scenario, 500, 0.1, "balanced")$power)
keep("study", clnc_simulate(scenario, 400, 10, 5, 1, 0.5, "balanced")$estimates)

cat(jsonlite::toJSON(found, digits = NA, na = "null"))
