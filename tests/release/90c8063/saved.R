# Later questions to the results in fits.rds, which commit 90c8063 saved. This program stays as it
# is; that commit's answers are in expected.json.

library(clnc)
options(warn = -1)
grDevices::pdf(NULL)
found <- list()
keep <- function(name, ...) found[[name]] <<- unname(as.double(unlist(list(...))))
figures <- function(table) table[c("estimate", "std.error", "conf.low", "conf.high", "p.value")]
marginal <- function(...) figures(clnc_marginal(...)[c("untreated", "treated", "difference"), ])
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
saved <- readRDS(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "fits.rds"))

for (name in names(saved)) {
  texts <- sapply(c("text", "markdown", "html", "latex"), clnc_report, x = saved[[name]])
  keep(paste(name, "prints"), nzchar(texts), length(capture.output(saved[[name]])) > 3)
}
for (name in c("fit", "proportion", "visits", "groups", "jackknife", "pooled")) {
  each <- saved[[name]]
  keep(name, coef(each), vcov(each), confint(each), figures(tidy(each)))
  keep(paste(name, "summary"), length(capture.output(summary(each))) > 3)
}
fit <- saved$fit
found$glance <- paste(glance(fit)$method, glance(fit)$family, glance(fit)$nobs)
keep("without Python", reticulate::py_available(), nrow(model.frame(fit)), coef(summary(fit)))

keep("marginal", marginal(fit), marginal(saved$jackknife), marginal(saved$pooled))
keep("robust", clnc_robust_interval(fit), clnc_diagnostics(fit)$complier_share)
keep("new jackknife", figures(tidy(clnc_jackknife(fit))))
keep("bootstrap", clnc_bootstrap(fit, 10, 1)$estimates, saved$bootstrap$estimates)
sensitivity <- clnc_sensitivity(fit, 0.2, 0.5)
keep("sensitivity", figures(tidy(sensitivity)), sensitivity$tipping_points$value)
keep("plots", plot(fit)$estimate, plot(saved$groups)$estimate, is.list(plot(saved$sensitivity)))
keep("predict", predict(saved$proportion, data.frame(v = 0:1), TRUE)[c("fit", "se.fit")])
keep("influence", sandwich::sandwich(saved$proportion))
keep("strata", coef(saved$stratified), clnc_marginal(saved$stratified)["difference", "estimate"])
for (name in c("visits", "groups")) {
  fits <- saved[[name]]
  keep(paste(name, "later"), figures(clnc_average(fits)), fits$homogeneity, marginal(fits[[2]]))
}
keep("update", coef(update(saved$visits$y3, method = "kappa")))
for (name in c("fit", "groups")) {
  page <- clnc_report(saved[[name]], file = "page.html", title = paste("Saved", name))
  keep(paste(name, "page"), any(grepl(paste("Saved", name), readLines(page))))
}

cat(jsonlite::toJSON(found, digits = NA, na = "null"))
