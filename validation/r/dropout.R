# Conditional mean imputation, as a chain of regressions in each arm.

# What is filled in: the outcome, an ordinal outcome's steps, and the products of those with x.
fill_targets <- function(s) {
  targets <- list(y = s$y2, xy = s$x * s$y2, x = s$x)
  if (s$family == "ordinal") {
    targets$steps <- abs(s$y2 - s$y1)
    targets$xsteps <- s$x * targets$steps
  }
  targets
}

# The last value and the mean of those before it. It is missing for those not seen at the visit.
visit_columns <- function(s, visit) {
  if (visit == 0) {
    return(NULL)
  }
  value <- s$earlier[, visit]
  past <- rowMeans(s$earlier[, seq_len(visit - 1), drop = FALSE], na.rm = TRUE)
  cbind(value, ifelse(is.nan(past), value, past))
}

# From the latest visit back to the baseline: who teaches each regression, and who takes its values.
# Dropouts of known uptake come first, and then teach the regressions for the others.
fill_chain <- function(s, target, arm, uptake_known) {
  among <- s$z == arm & !(grepl("steps", target) & is.na(s$y1))
  known <- !is.na(if (uptake_known) s$y2 else s$x)
  chain <- list()
  for (visit in ncol(s$earlier):0) {
    design <- cbind(s$balance, if (uptake_known) s$x, visit_columns(s, visit))
    seen <- among & complete.cases(design)
    donors <- seen & known
    takers <- seen & !known & (visit == 0 | !uptake_known | s$x %in% s$x[donors])
    if (any(takers)) {
      step <- list(target = target, donors = which(donors), takers = which(takers))
      chain <- c(chain, list(c(step, list(design = independent_columns(design, donors)))))
    }
    known <- known | takers
  }
  chain
}

independent_columns <- function(design, rows) {
  decomposed <- qr(design[rows, , drop = FALSE])
  design[, decomposed$pivot[seq_len(decomposed$rank)], drop = FALSE]
}

fill_plan <- function(s) {
  plan <- list()
  targets <- names(fill_targets(s))
  for (arm in 0:1) {
    for (target in targets[!startsWith(targets, "x")]) {
      plan <- c(plan, fill_chain(s, target, arm, TRUE))
    }
    for (target in targets) {
      plan <- c(plan, fill_chain(s, target, arm, FALSE))
    }
  }
  plan
}

with_products <- function(s, values) {
  known <- !is.na(s$x)
  values$xy[known] <- (s$x * values$y)[known]
  if (s$family == "ordinal") values$xsteps[known] <- (s$x * values$steps)[known]
  values
}

# The completed values and each regression's scores. Coefficients that are not given are solved for.
fill_in <- function(s, weight, coefficients = list()) {
  values <- fill_targets(s)
  scores <- list()
  for (i in seq_along(s$plan)) {
    step <- s$plan[[i]]
    design <- step$design[step$donors, , drop = FALSE]
    response <- values[[step$target]][step$donors]
    if (length(coefficients) < i) {
      coefficients[[i]] <- unname(lm.wfit(design, response, weight[step$donors])$coefficients)
    }
    residual <- response - drop(design %*% coefficients[[i]])
    scores[[i]] <- matrix(0, length(weight), ncol(design))
    scores[[i]][step$donors, ] <- design * weight[step$donors] * residual
    fitted <- step$design[step$takers, , drop = FALSE] %*% coefficients[[i]]
    values[[step$target]][step$takers] <- fitted
    values <- with_products(s, values)
  }
  list(values = values, scores = do.call(cbind, scores), coefficients = coefficients)
}
