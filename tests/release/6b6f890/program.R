# A program written against commit 6b6f890. It stays as it is; its numbers are in expected.json.
# All of its data are synthetic.

library(clnc)
options(warn = -1)
grDevices::pdf(NULL)
found <- list()
keep <- function(name, ...) found[[name]] <<- unname(as.double(unlist(list(...))))
figures <- function(table) table[c("estimate", "std.error", "conf.low", "conf.high", "p.value")]
marginal <- function(fit, ...) {
  figures(clnc_marginal(fit)[c("itt_difference", "untreated", "treated", "difference", ...), ])
}
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
here <- dirname(gsub("~+~", " ", script, fixed = TRUE))

long <- low_mood()
mood <- clnc_widen(long, id, visit, phq, per_visit = "working")
visits <- c("baseline", "month3", "month6", "month12")
some <- clnc_widen(
  long[long$id > 1020, c("id", "visit", "phq", "sex")], "id", "visit", "phq", NULL,
  list(sex = "Female"), mood[c("id", "arm", "sex")], visits
)
keep("widen", dim(mood), dim(some), colSums(some[visits], na.rm = TRUE))

two <- c("Usual care", "Course")
phq <- cbind(baseline, month12) ~ sessions | arm

# Every argument by its position.
fit <- clnc(
  phq, mood, age > 20, NULL, ~1, NULL, NULL, NULL, "balanced", "continuous", NULL, NULL, NULL, NULL,
  NULL, NULL, 0.5, NULL, NULL, ~ age + sex, ~site, NULL, "subjects", "at_random",
  c(month3, month6), NULL, NULL, two, 4, c(age = "Age")
)
comparison <- clnc_compare(
  phq, mood, age > 20, NULL, ~1, NULL, NULL, NULL, "continuous", NULL, NULL, NULL, NULL, NULL, NULL,
  0.5, NULL, NULL, ~ age + sex, ~site, NULL, c("balanced", "kappa"), "subjects", "at_random",
  c(month3, month6), NULL, NULL, two, 4, c(age = "Age")
)
subgroups <- clnc_fit_many(
  phq, mood, age > 20, NULL, ~1, NULL, NULL, NULL, "balanced", "continuous", NULL, NULL, NULL, NULL,
  NULL, NULL, 0.5, NULL, NULL, ~age, ~site, NULL, sex, "subjects", "at_random",
  c(month3, month6), NULL, NULL, two, 4, "itt_difference", c(age = "Age")
)
keep("at random", figures(tidy(fit)), nobs(fit), marginal(fit, "per_dose"))
keep("compare", comparison$estimate, comparison$std.error)
keep("bootstrap", clnc_bootstrap(fit, 4, 1)$estimates)
sensitivity <- clnc_sensitivity(fit, c(0, 0.5), 2, -1)
keep("sensitivity", figures(tidy(sensitivity)), sensitivity$tipping_points$value)
word <- clnc_report(fit, file = "fit.docx", title = "A title", primary = "delta", better = "lower")
text <- readLines(utils::unzip(word, "word/document.xml"))
keep("Word", any(grepl("A title", text, fixed = TRUE)))

alone <- clnc(
  working_month12 ~ sessions | arm, mood,
  method = "balanced", dropout = "at_random", threshold = 1, levels = list(arm = "Course"),
  zero_values = list(arm = c("Usual care", "Online"))
)
keep("no baseline", marginal(alone, "ratio", "per_dose"), nobs(alone))
bands <- c("mild", "moderate", "severe")
banded <- mood
banded[visits] <- lapply(mood[visits], function(x) bands[pmin(x %/% 8, 2) + 1])
ordinal <- clnc(phq, banded, family = "ordinal", order = bands, arms = two, threshold = 4)
keep("order", coef(ordinal), vcov(ordinal))

scenario <- clnc_scenario(
  difference = 0.15, dropout = 0.1, cluster_size = 20, icc = 0.03, randomised = "clusters"
)
clinics <- transform(clnc_sample(scenario, 640, 1), half = 0:1)
clinics$region <- ave(clinics$cluster, clinics$z, FUN = function(x) as.integer(factor(x)) %% 2)
halves <- clnc_fit_many(
  cbind(y1, y2) ~ x | z, clinics,
  method = "balanced", cluster = cluster, randomised = "clusters", strata = ~region, by = half,
  term = "difference"
)
arms <- clnc_fit_many(
  phq, mood,
  method = "balanced", family = "continuous", dropout = "at_random", strata = ~site,
  arms = c(two, "Online"), threshold = 4, term = "difference"
)
several <- list(
  subgroups = subgroups, halves = halves, jackknife = clnc_jackknife(halves), arms = arms,
  thresholds = update(arms, arms = two, threshold = c(1, 4, 6)),
  visits = clnc_fit_many(
    cbind(baseline, month3, month6, month12) ~ sessions | arm, mood,
    method = "balanced", family = "continuous", dropout = "at_random", arms = two, threshold = 4
  )
)
for (name in names(several)) {
  fits <- several[[name]]
  table <- tidy(fits, alpha = 0.1)
  keep(name, figures(table), table[c("p.holm", "seen")], vcov(fits), confint(fits, level = 0.8))
  keep(paste(name, "test"), figures(clnc_average(fits)), fits$homogeneity[c("statistic", "df")])
  found[[paste(name, "keys")]] <- c(names(fits), table$term)
}

# R makes its own designs, and a seeded bootstrap depends on how their rows are sorted.
trial <- clnc_sample(clnc_scenario(0.3, 0.3, 0.6, 0.1, 1, dropout = 0.15), 900, 3)
row <- 1:900
trial <- transform(
  trial,
  a = row %% 2, b = letters[1 + row %/% 2 %% 3], d = row %/% 7 %% 2, site = row %/% 13 %% 3,
  w = 1 + row %/% 17 %% 3, p = 0.45 + row %/% 19 %% 2 / 10, t1 = 1 + row %/% 23 %% 2,
  t2 = 1 + row %/% 29 %% 3, g = 1:45, s1 = 2 * y1 + 0:2, s2 = 2 * y2 + row %% 7 %% 3,
  x_seen = ifelse(is.na(y2) & row %% 4 < 2, NA, x)
)
model <- cbind(y1, y2) ~ x | z
counts <- cbind(s1, s2) ~ x | z
resampled <- list(
  modifiers = clnc(model, trial, compliance = ~d, effect = ~a, differential = ~b, weights = w),
  clusters = clnc(model, trial, method = "balanced", adjust = ~b, cluster = g),
  times = clnc(
    counts, trial,
    method = "kappa", family = "count", times = c(t1, t2), p_assigned = p
  ),
  size = clnc(counts, trial, method = "balanced", family = "proportion", size = c(4 + a, 4 + d)),
  unknown = clnc(
    cbind(y1, y2) ~ x_seen | z, trial,
    method = "balanced", strata = ~site, adjust = ~b
  )
)
for (name in names(resampled)) {
  keep(paste("bootstrap", name), clnc_bootstrap(resampled[[name]], 3, 5)$estimates)
}

write.csv(long, "visits.csv", row.names = FALSE, na = "")
write.csv(clinics, "clinics.csv", row.names = FALSE, na = "")
for (plan in c("long.toml", "wide.toml")) {
  file.copy(file.path(here, plan), ".")
  results <- clnc_run(plan)
  table <- tidy(results, 0.9)
  keep(plan, figures(table), table[c("nobs", "seen", "primary", "jackknife")], coef(results[[1]]))
  json <- jsonlite::fromJSON(clnc_report(results, "json"))
  keep(paste(plan, "JSON"), json$format, json$analyses$estimate)
  found[[paste(plan, "keys")]] <- c(json$title, names(results), table$outcome, table$term)
}
page <- clnc_report(results, file = "plan.html")
keep("plan's page", any(grepl("A trial in clinics", readLines(page))))

therapy <- clnc_scenario(
  0.3, 0.5, 0.7, 0, 2, 0, 0, 0, 1, 0.1, NULL, "continuous", 6, 8, 0.05, "subjects"
)
for (each in list(scenario, therapy)) {
  plan <- clnc_sample_size(each, 0.85, 0.1, "balanced", NULL, NULL, NULL, "difference")
  power <- clnc_power(each, 400, 0.1, "balanced", 8, 1, 1, "difference")
  study <- clnc_simulate(each, 400, 4, 2, 1, 0.5, "balanced", "difference")
  keep(
    paste("planning", each$randomised), plan[c("n", "power", "clusters", "df")],
    power[c("power", "simulated_power")], study$estimates[, "difference"]
  )
}

cat(jsonlite::toJSON(found, digits = NA, na = "null"))
