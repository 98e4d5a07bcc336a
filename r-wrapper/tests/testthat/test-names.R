# The user's names reach R whole, while our own functions get their prefix.
arms <- c("O'Brien's care", 'levels="a"', "bootstrap() n=3")
sites <- c("St Mary's", "by=marginal()", 'the "annex"')
awkward <- data.frame(
  trial$y1, trial$y2, arms[trial$z + 1], trial$x, sites, 4 * trial$z + 1:4, trial$v
)
columns <- c(
  before = 'the "first" visit', after = "adjust=", arm = "method='kappa'", taken = "fit()",
  site = "site = 'x'", clinic = "jackknife()", age = "mother's {age} pool()"
)
names(awkward) <- columns
roles <- do.call(substitute, list(cbind(before, after) ~ taken | arm, lapply(columns, as.name)))
roles <- as.formula(roles)

expect_whole <- function(text, names) {
  text <- gsub("\\s+", " ", paste(text, collapse = " "))
  for (name in names) expect_match(text, paste0("'", name, "'"), fixed = TRUE)
}

refused <- function(code) conditionMessage(expect_error(code, class = "clnc_error"))

test_that("errors keep every name", {
  expect_whole(refused(clnc(roles, awkward)), c(columns["arm"], arms[1:2]))
  said <- refused(clnc(roles, awkward, cluster = "jacknife()"))
  expect_whole(said, c("jacknife()", columns["clinic"]))
  expect_whole(refused(clnc(roles, awkward, arms = arms[c(1, 3)])), arms[3])
  file <- "St Mary's seed=1 jackknife().toml"
  expect_whole(refused(clnc_run(file)), file)
})

test_that("warnings, notes and summaries keep every name, and name R's functions", {
  awkward[1:50, columns["arm"]] <- arms[3]
  awkward[51:55, columns["taken"]] <- NA
  awkward[60, columns["age"]] <- 999
  given <- capture_warnings(fit <- clnc(
    roles, awkward,
    arms = arms[1:2], cluster = "jackknife()", compliance = columns[["age"]]
  ))
  expect_equal(fit$notes, given)
  expect_whole(given, columns[c("taken", "age")])
  expect_match(given, "clnc_jackknife()", fixed = TRUE, all = FALSE)
  text <- capture.output(summary(fit))
  expect_whole(text, c(columns[names(columns) != "site"], arms))
  expect_match(text, "clnc_jackknife()", fixed = TRUE, all = FALSE)
  expect_match(clnc_report(fit, "latex"), "clnc\\_jackknife()", fixed = TRUE)
  expect_false(any(grepl("'clnc_|clnc_pool", c(text, clnc_report(fit, "json")))))
})

test_that("names that are data are not taken for our functions", {
  fit <- clnc(roles, awkward, arms = arms[1:2], effect = columns[["site"]])
  expect_match(names(coef(fit)), sites[2], fixed = TRUE, all = FALSE)
  long <- data.frame(id = 1:2, visit = c("pool()", "jackknife()"), y = 0:1)
  expect_setequal(names(suppressWarnings(clnc_widen(long, id, visit, y))), c("id", long$visit))
})

test_that("a subgroup's reason goes through R and back as a record", {
  awkward$kind <- ifelse(awkward[[columns["site"]]] == sites[2], "it's fit()", c("a", "b"))
  awkward[1, columns["site"]] <- NA
  given <- capture_warnings(fits <- clnc_fit_many(
    roles, awkward,
    arms = arms[1:2], by = "site = 'x'", compliance = ~kind
  ))
  expect_equal(fits$notes, given)
  expect_equal(rownames(tidy(fits)), sort(sites, method = "radix"))
  expect_whole(given, c(columns["site"], sites[2], "it's fit()"))
  expect_match(given, "In compliance=.*Leave it out", all = FALSE)
  expect_whole(capture.output(summary(fits[[sites[1]]])), c(columns["site"], sites[1]))
  file <- suppressWarnings(clnc_report(fits, file = tempfile(fileext = ".html")))
  page <- paste(readLines(file, encoding = "UTF-8"), collapse = " ")
  expect_match(page, "fit\\(\\). in every row")
  expect_false(grepl("Leave it out|In compliance=", page))
})
