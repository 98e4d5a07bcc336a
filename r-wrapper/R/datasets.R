#' Example trials
#'
#' `bse()`, `new_haven()` and `illinois()` are real trials as counts, to be fitted with `freq = n`.
#' `bse_like()` and `low_mood()` are synthetic.
#'
#' In the breast self-examination trial, 657 women were randomised to a training course (`z`),
#' which 182 attended (`x`). Its counts are solved from Tables 5 and 6 of Bartolucci (2007). Those
#' fix only the women who changed, so the rows with missing outcomes hold everybody else.
#' `bse_like()` makes up subjects, with ages and both outcomes, who meet every published margin.
#'
#' In New Haven, voters were assigned to a canvasser's visit (`z`) and reached or not (`x`). The
#' outcomes are turnout in 1996 and 1998.
#'
#' In Illinois, 4,834 employees were randomised to a wellness programme (`z`), whose first screening
#' and health risk assessment 1,848 completed (`x`). The outcome is 1 for those who said that
#' management puts health and safety first, in 2016 (`y1`), 2017 (`y2`) and 2018 (`y3`).
#'
#' `low_mood()` is a three-arm therapy trial with a row for each visit attended; see [clnc_widen()].
#' Four `sessions` or more lower the mean depression score `phq` by 3 points with the course, which
#' is given in groups, and by 1.5 online.
#'
#' @param outcome `"practice"` or `"quality"`.
#' @param seed Chooses the synthetic sample.
#' @return A data frame with the attribute `citation`.
#' @source Bartolucci (2007), arXiv:0710.2608. Gerber & Green (2000), American Political Science
#'   Review 94:653, as cleaned by Hansen & Bowers (2009) and counted from the package factiv 0.1.0.
#'   Jones, Molitor & Reif (2019), Quarterly Journal of Economics 134:1747.
#' @examples
#' bse("practice")
#' new_haven()
#' head(illinois())
#' head(bse_like(seed = 1))
#' @export
bse <- function(outcome = "practice") dataset("bse", outcome = outcome)

#' @rdname bse
#' @export
bse_like <- function(seed = 1) dataset("bse_like", seed = seed_or_draw(seed))

#' @rdname bse
#' @export
new_haven <- function() dataset("new_haven")

#' @rdname bse
#' @export
illinois <- function() dataset("illinois")

#' @rdname bse
#' @export
low_mood <- function(seed = 1) dataset("low_mood", seed = seed_or_draw(seed))

dataset <- function(which, ...) {
  found <- call_core("dataset", name = which, ...)
  structure(found$data, citation = found$citation)
}
