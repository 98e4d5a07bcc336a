# What other packages make of the special cases in which they estimate the same thing.

two_stage <- function(data, change) {
  data$y <- data$y2 - change * data$y1
  fit <- estimatr::iv_robust(y ~ x | z, data, se_type = "HC0")
  c(coef(fit)[["x"]], fit$std.error[["x"]])
}

# Each subject is repeated for every cut-point. The rows are the two-step's, without covariates.
cut_points <- function(data) {
  strata <- survival::strata # clogit looks for these by name
  coxph <- survival::coxph
  Surv <- survival::Surv # nolint: object_name_linter.
  rows <- with(data, cbind(1 - x, x, (1 - z) * mean(x[z == 1])))
  cuts <- sort(unique(c(data$y1, data$y2)))[-1]
  repeated <- expand.grid(after = 0:1, subject = which(!is.na(data$y1 + data$y2)), cut = cuts)
  value <- with(repeated, ifelse(after == 1, data$y2[subject], data$y1[subject]))
  repeated$above <- value >= repeated$cut
  repeated$change <- rows[repeated$subject, ] * repeated$after
  unname(coef(survival::clogit(above ~ change + strata(subject, cut), repeated, eps = 1e-11)))
}

# Mantel and Haenszel's log odds ratio in the controls, and how much more it is in the others.
mantel_haenszel <- function(data) {
  by_arm <- sapply(split(data, data$z), function(arm) {
    tables <- with(na.omit(arm), rbind(y2, y1, n2 - y2, n1 - y1))
    log(mantelhaen.test(array(tables, c(2, 2, ncol(tables))), exact = FALSE)$estimate)
  })
  unname(c(by_arm[1], diff(by_arm)))
}

rubin <- function(estimates, std_errors, imputation, df) {
  registerS3method("tidy", "imputed", function(x, ...) x$table, asNamespace("generics"))
  registerS3method("glance", "imputed", function(x, ...) x$size, asNamespace("generics"))
  tables <- split(data.frame(estimate = estimates, std.error = std_errors), imputation)
  fits <- lapply(unname(tables), function(table) {
    table$term <- letters[seq_len(nrow(table))]
    size <- data.frame(df.residual = df, nobs = df)
    structure(list(table = table, size = size), class = "imputed")
  })
  pooled <- mice::pool(fits)
  tests <- summary(pooled)[c("estimate", "std.error", "p.value")]
  c(unlist(tests), log(pooled$pooled$df), pooled$pooled$fmi)
}

# In each arm: at every visit a mean and slopes on the baseline and the treatment, and an
# unstructured covariance. The two are centred so that the last mean is that of the whole trial.
repeated_measures <- function(data, visits) {
  data$baseline <- data$y1 - mean(data$y1)
  long <- reshape(data, list(visits), "y", "visit", direction = "long")
  last <- sapply(split(long, long$z), function(arm) {
    arm$treated <- residuals(lm(x ~ baseline, arm))
    model <- nlme::gls(
      y ~ 0 + factor(visit) / (baseline + treated), arm[!is.na(arm$y), ],
      correlation = nlme::corSymm(form = ~ visit | id), weights = nlme::varIdent(form = ~ 1 | visit)
    )
    coef(model)[[length(visits)]]
  })
  last[["1"]] - last[["0"]]
}

blocked_difference <- function(data) {
  fit <- estimatr::difference_in_means(I(y2 - y1) ~ z, data, blocks = data$stratum)
  unname(c(coef(fit), fit$std.error))
}
