balanced <- clnc(model, trial, method = "balanced")
visits <- transform(trial, y3 = c(y2[-1], NA), sex = rep(c("f", "m"), each = 750))

test_that("the jackknife and the sensitivity analysis are Python's", {
  few <- transform(trial, clinic = family %% 12)
  expected <- from_shell(
    few, "--cluster", "clinic", "--jackknife", "--direct", "-0.2", "0.3", "--dropout-control", "1"
  )
  fit <- suppressWarnings(clnc(model, few, cluster = clinic))
  found <- clnc_jackknife(fit)
  expect_equal(c(confint(found, "delta")), unname(unlist(expected$jackknife$terms$delta[5:6])))
  expect_equal(
    clnc_marginal(found)["difference", "conf.low"], expected$jackknife$marginal$difference$conf_low
  )
  expect_output(print(found), "t on 10")
  found <- suppressWarnings(clnc_sensitivity(fit, c(-0.2, 0.3), 1))
  expect_equal(found$notes, expected$sensitivity$notes)
  expect_equal(tidy(found), expected$sensitivity$table, ignore_attr = TRUE)
  expect_equal(found$tipping_points$value, expected$sensitivity$tipping_points$value)
  expect_refusal(clnc_sensitivity(clnc(model, trial, effect = ~v)), "without modifiers")
})

test_that("visits and subgroups are Python's, and each is a whole fit", {
  expected <- from_shell(visits, "--after", "y3", "--method", "balanced", "--adjust", "site")
  fits <- clnc_fit_many(cbind(y1, y2, y3) ~ x | z, visits, method = "balanced", adjust = ~site)
  expect_equal(unname(vcov(fits)), expected$covariance)
  expect_equal(fits$homogeneity, unlist(expected$homogeneity))
  expect_equal(tidy(fits)$p.holm, p.adjust(tidy(fits)$p.value))
  expect_equal(clnc_average(fits)$std.error, expected$average$std_error)
  expect_python_result(fits$y3, expected$fits$y3)
  expect_same_fit(update(fits[["y3"]]), fits$y3)
  listed <- clnc_fit_many(list(model, cbind(y1, y3) ~ x | z), visits, method = "balanced")
  expect_equal(vcov(listed), vcov(update(fits, adjust = NULL)))

  expected <- from_shell(visits, "--by", "sex", "--cluster", "w", "--effect", "v")
  fits <- suppressWarnings(clnc_fit_many(model, visits, by = sex, cluster = w, effect = ~v))
  expect_equal(unname(vcov(fits)), expected$covariance)
  alone <- suppressWarnings(clnc(model, visits, sex == "m", cluster = w, effect = ~v))
  expect_equal(predict(fits$m), predict(alone))
  expect_same_fit(suppressWarnings(update(fits$m)), alone)
  expect_output(print(fits), "by subgroup of 'sex'")

  lone <- transform(visits, sex = replace(sex, which(z == 0)[1:5], "other"))
  expect_warning(fits <- clnc_fit_many(model, lone, by = "sex"), "'other': There is no estimate")
  expect_named(fits, c("f", "m"))
  expect_equal(is.na(coef(fits)), c(f = FALSE, m = FALSE, other = TRUE))
})

test_that("a subgroup's call selects its own subjects, whatever its column and the subset", {
  first <- seq_len(nrow(trial)) %% 2 == 1
  columns <- list(
    first, 1e5 * (1 + first), ifelse(first, c("F", "F", "F "), "M"), factor(first),
    haven::labelled(1 + first, c(old = 1)), as.Date("2020-01-01") + first
  )
  for (column in columns) {
    data <- replace(trial, "g", list(column))
    for (rows in list(NULL, quote(v > -1), quote(-c(3, 17)), quote(c(1:300, 1:50)))) {
      fits <- suppressWarnings(eval(bquote(clnc_fit_many(model, data, .(rows), by = g))))
      expect_length(fits, 2)
      expect_same_fit(suppressWarnings(update(fits[[1]])), fits[[1]])
    }
  }
})

test_that("a row per visit becomes a row per subject", {
  long <- rbind(
    data.frame(id = 1:1500, at = "m0", y = trial$y1, z = trial$z, x = NA),
    data.frame(id = 1:1500, at = "m6", y = trial$y2, z = NA, x = trial$x)
  )
  long$y <- haven::labelled(2 - long$y, c(Yes = 1, No = 2))
  wide <- clnc_widen(long, id, "at", "y")
  expect_same_fit(clnc(cbind(m0, m6) ~ x | z, wide, method = "balanced"), balanced)
  expect_equal(nrow(clnc_widen(long[!is.na(long$y), ], "id", "at", "y")), 1500)
  expect_refusal(clnc_widen(long[c(1:3000, 7), ], "id", "at", "y"), "Subject '7' has more than")
  long$z[1509] <- 1 - long$z[9]
  expect_refusal(clnc_widen(long, "id", "at", "y"), "Subject '9' has more than one value of 'z'")
})

test_that("the page is written, and holds no row of the data", {
  file <- tempfile(fileext = ".html")
  writeLines("abc", input <- tempfile())
  fit <- do.call(clnc, list(model, trial, method = "balanced", adjust = ~ site + v))
  expect_equal(clnc_report(fit, file = file, input = input), file)
  page <- paste(readLines(file, encoding = "UTF-8"), collapse = "\n")
  difference <- clnc_marginal(fit)["difference", "estimate"]
  expect_match(page, sprintf("%.1f percentage points", 100 * abs(difference)), fixed = TRUE)
  expect_match(page, "site: east", fixed = TRUE)
  expect_match(page, "edeaaff3f1774ad2888673770c6d64097e391bc362d7d6fb34982ddf0efd18cb")
  expect_match(page, "data = data", fixed = TRUE)
  expect_false(grepl(substr(trial$v[1], 1, 8), page, fixed = TRUE))
  clnc_report(clnc_fit_many(model, visits, by = sex), file = file) |> suppressWarnings()
  expect_match(readLines(file), "A test of interaction", all = FALSE)
  expect_refusal(clnc_report(fit, title = "A"), "without file=")
  expect_refusal(clnc_report(fit, file = input, input = input), "would replace the data")
})

test_that("another format's name is refused, and signs are spelt for HTML and LaTeX", {
  signed <- transform(trial, site = sub("west", "\u226565", site))
  fit <- clnc(model, signed, effect = ~ relevel(factor(site), "east"))
  expect_refusal(clnc_report(fit, file = file <- tempfile(fileext = ".pdf")), "not a .pdf file")
  expect_false(file.exists(file))
  expect_match(clnc_report(fit, "html"), "&#8805;65", fixed = TRUE)
  expect_match(clnc_report(fit, "latex"), "\\ensuremath{\\geq}65", fixed = TRUE)
  few <- suppressWarnings(clnc(model, trial, cluster = site))
  expect_match(clnc_report(few, "latex"), "clnc\\_jackknife()", fixed = TRUE)
})

test_that("the new plots draw what they return", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_equal(plot(balanced)["balanced", "estimate"], coef(balanced)[["delta"]])
  fits <- clnc_fit_many(cbind(y1, y2, y3) ~ x | z, visits)
  expect_equal(plot(fits)$estimate, unname(coef(fits)))
  expect_s3_class(plot(clnc_sensitivity(balanced)), "clnc_sensitivity")
  scored <- clnc(model, trial, family = "continuous", effect = ~v)
  drawn <- plot(scored, "effect")
  expect_equal(drawn$fit, unname(predict(scored, drawn["v"])))
})
