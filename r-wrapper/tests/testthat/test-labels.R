labelled_trial <- function() {
  trial <- illinois()
  attr(trial$y2, "label") <- "Screened in year one"
  attr(trial$y3, "label") <- "Screened in year two"
  attr(trial$male, "label") <- "Male sex"
  attr(trial$z, "labels") <- c(Control = 0, Offered = 1)
  trial
}

# What the core will call each column.
labels_in <- function(inputs) {
  unlist(reticulate::py_to_r(core()$from_r$prepare(to_python(inputs))$labels))
}

test_that("label attributes lie under the user's labels", {
  trial <- labelled_trial()
  fit <- clnc(cbind(y1, y2) ~ x | z, trial, freq = n, effect = ~male, subset = n > 0)
  expect_mapequal(labels_in(fit$inputs), c(y2 = "Screened in year one", male = "Male sex"))
  expect_null(fit$inputs$options$labels)
  fit <- clnc(cbind(y1, y2) ~ x | z, trial, freq = n, labels = c(y2 = "Screened", y3 = "Unused"))
  expect_identical(labels_in(fit$inputs)[["y2"]], "Screened")
})

test_that("a column's label does not pass to arithmetic on it", {
  fit <- clnc(cbind(1 - y1, 1 - y2) ~ x | z, labelled_trial(), freq = n)
  expect_null(labels_in(fit$inputs))
})

test_that("several fits know each other's labels and the subgroups'", {
  trial <- labelled_trial()
  visits <- clnc_fit_many(cbind(y1, y2, y3) ~ x | z, trial, freq = n)
  expect_identical(labels_in(visits[[1]]$inputs)[["y3"]], "Screened in year two")
  groups <- clnc_fit_many(cbind(y1, y2) ~ x | z, trial, freq = n, by = male)
  expect_identical(labels_in(groups[[1]]$inputs)[["male"]], "Male sex")
})

test_that("a key of labels= must be a column", {
  fit <- function(labels) clnc(cbind(y1, y2) ~ x | z, illinois(), freq = n, labels = labels)
  expect_error(fit(c(mael = "Sex")), "names 'mael', which is no column. Did you mean 'male'")
  expect_error(fit(c(male = NA_character_)), "must map a column's name")
  expect_error(fit("Sex"), "must map a column's name")
})

test_that("a visit's column is labelled by its outcome", {
  long <- data.frame(
    id = 1, at = c("Baseline", "Week 24"), PARAM = rep(c("PHQ-9", "GAD-7"), each = 2), AVAL = 1:4
  )
  attr(long$AVAL, "label") <- "Analysis Value"
  everybody <- data.frame(id = 1, age = structure(40, label = "Age, years"))
  wide <- suppressWarnings(
    clnc_widen(long, "id", "at", "AVAL", where = list(PARAM = "PHQ-9"), subjects = everybody)
  )
  expect_mapequal(
    unlist(lapply(wide, attr, "label")),
    c(age = "Age, years", Baseline = "PHQ-9 at Baseline", `Week 24` = "PHQ-9 at Week 24")
  )
})

test_that("a report in Word and its figures have the labels", {
  fit <- clnc(cbind(y1, y2) ~ x | z, labelled_trial(), freq = n, method = "balanced")
  file <- clnc_report(fit, file = tempfile(fileext = ".docx"), figures = (folder <- tempfile()))
  text <- readLines(utils::unzip(file, "word/document.xml", exdir = tempfile()), warn = FALSE)
  expect_true(any(grepl("Screened in year one", text)))
  expect_true(all(c("figure-1.png", "figure-2.svg") %in% list.files(folder)))
})
