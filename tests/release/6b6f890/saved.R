# Later questions to the results in results.rds, which commit 6b6f890 saved from synthetic data.
# This program stays as it is; that commit's answers are in expected.json.

library(clnc)
options(warn = -1)
grDevices::pdf(NULL)
found <- list()
keep <- function(name, ...) found[[name]] <<- unname(as.double(unlist(list(...))))
figures <- function(table) table[c("estimate", "std.error", "conf.low", "conf.high", "p.value")]
marginal <- function(fit, ...) {
  figures(clnc_marginal(fit)[c("itt_difference", "untreated", "treated", "difference", ...), ])
}
holds <- function(file, ...) {
  if (endsWith(file, ".docx")) file <- utils::unzip(file, "word/document.xml")
  text <- paste(readLines(file), collapse = " ")
  text <- gsub("<[^>]*>", "", gsub("<(svg|style).*?</\\1>", "", text, perl = TRUE))
  vapply(c(...), grepl, NA, text, perl = TRUE)
}
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
saved <- readRDS(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "results.rds"))
several <- c("arms", "thresholds", "subgroups", "halves", "jackknife")

for (name in names(saved)) {
  texts <- sapply(c("text", "markdown", "html", "latex"), clnc_report, x = saved[[name]])
  keep(paste(name, "prints"), nzchar(texts), length(capture.output(saved[[name]])) > 3)
}
for (name in c("fit", "ordinal", several)) {
  each <- saved[[name]]
  keep(name, coef(each), vcov(each), confint(each), figures(tidy(each)))
}
for (name in c("plan", "clustered_plan")) {
  table <- tidy(saved[[name]], 0.9)
  json <- jsonlite::fromJSON(clnc_report(saved[[name]], "json"))
  keep(name, figures(table), table[c("nobs", "seen", "primary")], json$analyses$estimate)
  found[[paste(name, "keys")]] <- c(names(saved[[name]]), table$outcome, table$term)
}
keep("without Python", reticulate::py_available(), nobs(saved$fit), nobs(saved$no_baseline))

fit <- saved$fit
keep("marginal", marginal(fit, "per_dose"), marginal(saved$no_baseline, "ratio", "per_dose"))
keep("robust", clnc_robust_interval(fit), clnc_diagnostics(fit)$complier_share)
keep("bootstrap", lapply(saved[c("fit", "ordinal")], function(x) clnc_bootstrap(x, 4, 1)$estimates))
keep("groups", marginal(clnc_jackknife(saved$no_baseline)))
sensitivity <- clnc_sensitivity(fit, 0.2, 0.5)
keep("sensitivity", figures(tidy(sensitivity)), figures(tidy(saved$sensitivity)))
for (name in several) {
  fits <- saved[[name]]
  keep(paste(name, "later"), figures(clnc_average(fits)), marginal(fits[[2]]), plot(fits)$estimate)
}
keep("new jackknife", figures(tidy(clnc_jackknife(saved$halves))))

visits <- saved$plan[["PHQ-9"]]
keep("plan's visits", figures(clnc_average(visits)), marginal(visits$month12, "per_dose"))
keep("plan's bootstrap", clnc_bootstrap(visits$month12, 4, 1)$estimates)
keep("plan's arms", coef(saved$plan[["In work"]]), marginal(saved$plan[["In work"]]$Online))
keep("plan's two-step", figures(tidy(saved$plan[["Two-step"]])), marginal(saved$plan[["Two-step"]]))
keep("plan's jackknife", figures(tidy(clnc_jackknife(saved$clustered_plan$Recovered))))

# Neither the plans nor their files are here. The age of 999 is named by a warning.
code <- "(?<![0-9.,])999(?![0-9])"
page <- clnc_report(saved$plan, file = "plan.html")
keep("plan's page", holds(page, "A course for low mood", "In work", "Two-step", code))
keep("plan's Word", holds(clnc_report(saved$clustered_plan, file = "plan.docx"), "Recovered"))
page <- clnc_report(saved$arms, file = "arms.html", title = "Saved arms")
keep("arms' page", holds(page, "Saved arms", "Online", code))

cat(jsonlite::toJSON(found, digits = NA, na = "null"))
