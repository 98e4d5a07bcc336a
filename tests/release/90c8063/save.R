# How fits.rds was made, under commit 90c8063. The file stands for what users have saved, so never
# run this again.

library(clnc)
trial <- clnc_sample(clnc_scenario(compliers = 0.6, delta = 1, dropout = 0.1), 480, 2)
trial <- transform(
  trial,
  v = round(v, 2), site = c("a", "b", "c"), w = 1:4, g = 1:20, s1 = 2 * y1 + 0:2,
  s2 = 2 * y2 + 1:480 %% 7 %% 3, flag = ifelse(x == 1, "Y", NA)
)
model <- cbind(y1, y2) ~ x | z
fit <- clnc(
  cbind(y1, y2) ~ flag | z, trial,
  method = "balanced", adjust = ~ v + site, cluster = g, weights = w, blank_is_no = "flag"
)
imputed <- lapply(1:3, function(i) {
  transform(trial, y2 = ifelse(is.na(y2), 1:480 %/% i %% 2, y2))
})
saved <- list(
  fit = fit,
  stratified = clnc(model, trial, method = "balanced", strata = ~site),
  proportion = clnc(cbind(s1, s2) ~ x | z, trial, effect = ~v, family = "proportion", size = 4),
  visits = clnc_fit_many(cbind(y1, y2, y3) ~ x | z, illinois(), freq = n, method = "balanced"),
  groups = clnc_fit_many(model, trial, method = "balanced", adjust = ~v, by = site),
  jackknife = clnc_jackknife(fit),
  pooled = clnc_pool(lapply(imputed, clnc, formula = model, method = "balanced")),
  bootstrap = clnc_bootstrap(fit, 10, 1),
  sensitivity = clnc_sensitivity(fit, c(0, 0.3))
)
saveRDS(saved, "fits.rds", compress = "xz")
