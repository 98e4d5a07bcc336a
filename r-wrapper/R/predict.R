#' The effect on compliers with given covariates
#'
#' @param object A fit from [clnc()].
#' @param newdata A data frame with the modifiers; by default the rows that the fit used.
#' @param se.fit Whether to return standard errors too.
#' @param interval `"none"` or `"confidence"`.
#' @param level The interval's level.
#' @param ... Not used.
#' @return `delta(v)`, on the log scale if it is a ratio, shaped as by [stats::predict.lm()].
#'   It is `NA` where a modifier is missing. Its mean over compliers is `coef(object)["delta"]`.
#'   For `"2sls"` it is the compliers' difference, in every row.
#' @examples
#' synthetic <- clnc_sample(clnc_scenario(delta = 1), n = 2000, seed = 1)
#' fit <- clnc(cbind(y1, y2) ~ x | z, synthetic, effect = ~v)
#' predict(fit, data.frame(v = -1:1), interval = "confidence")
#' @importFrom stats predict
#' @export
predict.clnc <- function(object, newdata = NULL, se.fit = FALSE, # nolint: object_name_linter.
                         interval = c("none", "confidence"), level = 0.95, ...) {
  refuse_dots(...)
  object <- current(object)
  refuse_planned(object, "predict()")
  interval <- explained(match.arg(interval), "interval=")
  newdata <- if (is.null(newdata)) fitted_rows(object) else as.data.frame(newdata, optional = TRUE)
  matrices <- lapply(object$designs, function(design) {
    explained(rebuild_design(design, newdata, object$na_values), "Cannot evaluate newdata")
  })
  if (is.null(c(object$designs$differential, object$inputs$options$differential))) {
    matrices$differential <- matrices$effect
  }
  complete <- Reduce(`&`, lapply(matrices, stats::complete.cases), rep(TRUE, nrow(newdata)))
  columns <- function(matrix) {
    if (is.null(matrix)) {
      return(list())
    }
    matrix_columns(structure(matrix[complete, , drop = FALSE], assign = attr(matrix, "assign")))
  }
  result <- matrix(NA_real_, nrow(newdata), 4)
  dimnames(result) <- list(rownames(newdata), c("fit", "lwr", "upr", "se"))
  if (any(complete)) {
    table <- call_core(
      "effect",
      inputs = object$inputs, effect = columns(matrices$effect),
      differential = columns(matrices$differential), length = sum(complete), alpha = 1 - level
    )
    result[complete, ] <- as.matrix(table[c("estimate", "conf_low", "conf_high", "std_error")])
  }
  column <- function(name) stats::setNames(result[, name], rownames(result))
  fit <- if (interval == "none") column("fit") else result[, 1:3, drop = FALSE]
  if (se.fit) list(fit = fit, se.fit = column("se")) else fit
}

# The modifiers of the rows that a fit used, named by row number. `index` is their place in inputs.
fitted_rows <- function(fit) {
  rows <- seq_along(fit$inputs$columns[[1]]$values[[1]])
  index <- setdiff(rows, dropped_rows(fit))
  rows <- if (is.null(fit$rows)) index else fit$rows[index]
  frame <- data.frame(row.names = make.unique(as.character(rows)))
  for (design in fit$designs) {
    frame[names(design$variables)] <- design$variables[rows, , drop = FALSE]
  }
  structure(frame, index = index)
}
