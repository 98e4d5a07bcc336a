folder <- tempfile()
dir.create(folder)
synthetic <- clnc_sample(clnc_scenario(delta = 1, dropout = 0.1), n = 900, seed = 1)
synthetic$y3 <- rev(synthetic$y2)
synthetic$site <- c("east", "north", "west")
synthetic$old <- synthetic$v > 0
synthetic$clinic <- paste(synthetic$z, 1:10)
synthetic$never <- NA
write.csv(synthetic, file.path(folder, "trial.csv"), row.names = FALSE)

written <- function(...) {
  top <- c("format = 1", 'data = "trial.csv"', 'assigned = "z"', 'received = "x"', 'before = "y1"')
  writeLines(c(top, ...), file.path(folder, "plan.toml"))
  file.path(folder, "plan.toml")
}

outcomes <- c(
  'adjust = "v + I(v**2) + site"',
  "[[outcomes]]", 'name = "Well"', 'after = ["y2", "y3"]', 'subgroups = ["old"]',
  "[[outcomes]]", 'name = "By clinic"', 'after = "y2"', 'cluster = "clinic"', 'adjust = ["v"]',
  "[[outcomes]]", 'name = "Lost"', 'after = "never"'
)

page_of <- function(x) {
  file <- suppressWarnings(clnc_report(x, file = tempfile(fileext = ".html")))
  paste(readLines(file, encoding = "UTF-8"), collapse = "\n")
}

test_that("a plan gives the figures of the calls that it stands for", {
  results <- suppressWarnings(clnc_run(written(outcomes)))
  visits <- clnc_fit_many(
    cbind(y1, y2, y3) ~ x | z, synthetic,
    method = "balanced", dropout = "at_random", adjust = ~ v + I(v^2) + site, term = "difference"
  )
  clustered <- suppressWarnings(clnc(
    cbind(y1, y2) ~ x | z, synthetic,
    method = "balanced", dropout = "at_random", adjust = ~v, cluster = clinic
  ))
  figures <- c("estimate", "std.error", "p.value", "conf.low", "conf.high")
  table <- tidy(results, conf.level = 0.9)
  expect_equal(table$level, c(NA, NA, "FALSE", "TRUE", NA, NA))
  expect_equal(table[1:2, figures], tidy(visits, alpha = 0.1)[figures], ignore_attr = TRUE)
  left_out <- clnc_marginal(clnc_jackknife(clustered), alpha = 0.1)
  expect_equal(table[5, figures], left_out["difference", figures], ignore_attr = TRUE)
  expect_equal(names(results), c("Well", "By clinic"))
  expect_equal(tidy(results[["Well"]]), tidy(visits))
  expect_equal(clnc_marginal(results[["Well"]][["y3"]]), clnc_marginal(visits[["y3"]]))
  expect_equal(clnc_marginal(clnc_jackknife(results$`By clinic`), alpha = 0.1), left_out)
  expect_equal(nrow(model.frame(results[["By clinic"]])), 900)
  expect_output(print(results), "Well \\(primary outcome\\)")
  expect_equal(jsonlite::fromJSON(clnc_report(results, "json"))$analyses$estimate, table$estimate)
  expect_refusal(results[["Lost"]], "'Lost' has no estimate")
  expect_refusal(results[["Wel"]], "The choices are: Well, By clinic")
  expect_refusal(update(results[["By clinic"]], method = "kappa"), "is from a plan")
  expect_refusal(clnc_report(results, file = "x.html", title = "T"), "title= would be ignored")
  expect_refusal(clnc_report(results, file = written(outcomes)), "would replace the plan")
  expect_refusal(clnc_run(written("stratta = 1", outcomes)), "Did you mean 'strata'")
  expect_refusal(clnc_run(written(outcomes), seed = 1), "without blind=")
})

test_that("a saved dry run keeps its shuffle and its mark, and no seed", {
  plan <- written(outcomes[1:4])
  expect_warning(results <- clnc_run(plan, blind = TRUE, seed = 918273645), "BLIND DRY RUN")
  expect_equal(tidy(suppressWarnings(clnc_run(plan, TRUE, 918273645))), tidy(results))
  saveRDS(results, saved <- tempfile(), ascii = TRUE, compress = FALSE)
  expect_false(any(grepl("918273645", readLines(saved))))
  unlink(plan)
  results <- readRDS(saved)
  expect_true(all(tidy(results)$blind))
  expect_equal(unname(coef(results[["Well"]])), tidy(results)$estimate)
  kept <- model.frame(results[["Well"]][["y2"]])
  expect_false(identical(kept$v, synthetic$v))
  expect_lt(abs(cor(kept$z[order(kept$v)], synthetic$z[order(synthetic$v)])), 4 / sqrt(900))
  page <- page_of(results)
  expect_match(page, sprintf("%.1f (", abs(100 * tidy(results)$estimate[2])), fixed = TRUE)
  for (each in list(page, page_of(results[["Well"]]), page_of(results[["Well"]][["y3"]]))) {
    expect_match(each, 'class="banner"><p>BLIND DRY RUN', fixed = TRUE)
    expect_false(grepl("918273645", each))
  }
})

test_that("a dry run that 0.3.0 saved, with only a sentence for its mark, keeps its banner", {
  results <- suppressWarnings(clnc_run(written(outcomes[1:4]), blind = TRUE, seed = 1))
  mark <- "BLIND DRY RUN: the arms were shuffled at random. These are not the trial's results."
  fit <- results[["Well"]][["y3"]]
  fit$inputs$notes <- list(mark, "An earlier release's warning.")
  attr(results, "request")$outcomes[[1]]$notes <- fit$inputs$notes
  for (page in list(page_of(results), page_of(fit))) {
    expect_match(page, 'class="banner"><p>BLIND DRY RUN', fixed = TRUE)
    expect_false(grepl("<li>[^<]*BLIND DRY RUN", page))
    expect_match(page, "An earlier release.{1,6}s warning")
  }
})
