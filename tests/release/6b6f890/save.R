# How results.rds was made, under commit 6b6f890, in an empty folder with a copy of the two plans.
# The file stands for what users have saved, so never run this again. All of its data are synthetic.

library(clnc)

# Some results hold warnings: rows without an arm or an uptake are dropped, some ages are missing,
# an age of 999 looks like a code, and one outcome of long.toml does not use a key from its top.
long <- low_mood()
long$arm[long$id %% 100 == 3] <- NA
long$sessions[long$id %% 70 == 5] <- NA
long$age[long$id %% 60 == 0] <- NA
long$age[long$id %% 150 == 7] <- 999
mood <- clnc_widen(long, id, visit, phq, per_visit = "working")
clinics <- clnc_sample(
  clnc_scenario(
    difference = 0.15, dropout = 0.1, cluster_size = 20, icc = 0.03, randomised = "clusters"
  ),
  480, 2
)
clinics <- transform(clinics[c("cluster", "y1", "y2", "z", "x")], half = 0:1)
clinics$region <- ave(clinics$cluster, clinics$z, FUN = function(x) as.integer(factor(x)) %% 2)
write.csv(long, "visits.csv", row.names = FALSE, na = "")
write.csv(clinics, "clinics.csv", row.names = FALSE, na = "")

two <- c("Usual care", "Course")
phq <- cbind(baseline, month12) ~ sessions | arm
fit <- clnc(
  phq, mood,
  method = "balanced", family = "continuous", adjust = ~ age + sex, strata = ~site,
  dropout = "at_random", earlier = c(month3, month6), arms = two, threshold = 4,
  labels = c(age = "Age, years")
)
bands <- c("mild", "moderate", "severe")
banded <- transform(
  mood,
  baseline = bands[pmin(baseline %/% 8, 2) + 1], month12 = bands[pmin(month12 %/% 8, 2) + 1],
  sessions = ifelse(is.na(month12) & id %% 2 == 0, NA, sessions)
)
halves <- clnc_fit_many(
  cbind(y1, y2) ~ x | z, clinics,
  method = "balanced", cluster = cluster, randomised = "clusters", strata = ~region, by = half,
  term = "difference"
)
saved <- list(
  plan = clnc_run("long.toml"),
  clustered_plan = clnc_run("wide.toml"),
  fit = fit,
  no_baseline = clnc(
    working_month12 ~ sessions | arm, mood,
    method = "balanced", dropout = "at_random", cluster = group, randomised = "subjects",
    arms = two, threshold = 4
  ),
  ordinal = clnc(
    phq, banded,
    method = "balanced", family = "ordinal", order = bands, threshold = 1,
    levels = list(arm = "Course"), zero_values = list(arm = c("Usual care", "Online"))
  ),
  arms = clnc_fit_many(
    phq, mood,
    method = "balanced", family = "continuous", adjust = ~age, dropout = "at_random",
    arms = c(two, "Online"), threshold = 4, term = "difference"
  ),
  thresholds = clnc_fit_many(phq, mood, family = "continuous", arms = two, threshold = c(1, 4)),
  subgroups = clnc_fit_many(
    phq, mood,
    method = "balanced", family = "continuous", adjust = ~age, arms = two, threshold = 4, by = sex,
    term = "itt_difference"
  ),
  halves = halves,
  jackknife = clnc_jackknife(halves),
  sensitivity = clnc_sensitivity(fit, c(0, 0.5), 2, -1)
)
saveRDS(saved, "results.rds", compress = "xz")
