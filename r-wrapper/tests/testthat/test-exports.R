adsl <- data.frame(USUBJID = paste0("S-", seq_len(nrow(trial))), trial[c("z", "x", "site")])
adqs <- data.frame(
  USUBJID = adsl$USUBJID, AVISIT = rep(c("y1", "y2"), each = nrow(trial)),
  AVAL = c(trial$y1, trial$y2), PARAMCD = "WELL", DTYPE = NA_character_
)

test_that("ADSL and ADQS give the wide table's fit", {
  records <- rbind(adqs[!is.na(adqs$AVAL), ], transform(adqs[1:7, ], DTYPE = "LOCF"))
  widened <- function(...) clnc_widen(records, USUBJID, AVISIT, AVAL, visits = c("y1", "y2"), ...)
  observed <- list(PARAMCD = "WELL", DTYPE = NA)
  expect_warning(wide <- widened(where = observed, subjects = adsl), "leaves out 7 of")
  expect_equal(wide[names(adsl)], adsl)
  expect_same_fit(clnc(model, wide), clnc(model, trial))
  two <- list(DTYPE = "", site = c("east", "west"))
  expect_equal(nrow(suppressWarnings(widened(where = two, subjects = adsl))), 1000)
  expect_refusal(widened(where = observed, subjects = adsl[-5, ]), "lacks 'S-5'")
  expect_refusal(widened(where = DTYPE == ""), "takes values")
  expect_refusal(widened(where = "DTYPE == ''"), "must name a column")
})

test_that("several columns identify a subject, and a flag on the records loses no baseline", {
  long <- data.frame(
    site = c(1, 1, 2, 2, 3), id = 1, at = c("m0", "m6", "m0", "m6", "m0"), y = c(5, 7, 4, 3, 6),
    BASE = c(5, 5, 4, 4, 6), ANL01FL = c("", "Y", "", "Y", "")
  )
  expect_refusal(clnc_widen(long, "id", "at", "y"), "a list of the columns")
  expect_warning(
    wide <- clnc_widen(long, c("site", "id"), "at", "y", where = list(ANL01FL = "Y")), "3 of 5"
  )
  expected <- data.frame(site = 1:3, id = 1, BASE = c(5, 4, 6), m6 = c(7, 3, NA))
  expect_equal(wide[names(expected)], expected, ignore_attr = TRUE)
})

test_that("order= and zero_values= reach every fit", {
  actual <- transform(trial, x = ifelse(x == 1, "Drug", ifelse(z == 1, "Not Treated", "Placebo")))
  drug <- list(x = "Drug")
  zeros <- list(x = "Not Treated")
  expect_refusal(clnc(model, actual, levels = drug), "zero_values=")
  expect_same_fit(clnc(model, actual, levels = drug, zero_values = zeros), clnc(model, trial))
  expect_equal(
    coef(clnc_fit_many(model, actual, by = site, levels = drug, zero_values = zeros)),
    coef(clnc_fit_many(model, trial, by = site))
  )
  words <- c("Poor", "Fair", "Good", "Very good")
  ranks <- transform(trial, y1 = y1 + 1 + w %% 3, y2 = y2 + 1 + family %% 3)
  spelt <- transform(ranks, y1 = words[y1], y2 = words[y2])
  expect_equal(
    clnc_compare(model, spelt, family = "ordinal", order = words)$estimate,
    clnc_compare(model, ranks, family = "ordinal")$estimate
  )
})

test_that("rows that are no subjects, and far codes, are named", {
  stacked <- cbind(rbind(trial, trial), .imp = rep(1:2, each = nrow(trial)), id = adsl$USUBJID)
  expect_warning(clnc(model, stacked), "'.imp' marks 2", class = "clnc_warning")
  expect_silent(clnc(model, stacked, subset = .imp == 2))
  stacked$.imp <- NULL
  expect_warning(fit <- clnc(model, stacked), "'id' has 1,500 different values")
  expect_length(grepRaw("S-1500", serialize(fit$inputs, NULL)), 0)
  expect_silent(clnc(model, stacked, cluster = id))
  coded <- transform(trial, w = replace(w, 3, 999))
  expect_match(suppressWarnings(clnc(model, coded, compliance = ~ log(w)))$notes, "'999'")
  expect_silent(clnc(model, coded, compliance = ~ log(w), subset = w < 999))
})
