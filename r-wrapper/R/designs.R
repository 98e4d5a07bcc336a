# R evaluates R's formulas; Python gets the columns.

design_options <- c("compliance", "effect", "differential", "assignment")
max_expanded_rows <- 2e6

design_terms <- function(value, option, data, env) {
  if (is.character(value)) value <- formula_from_text(value, data, env)
  if (is.null(value)) {
    return(NULL)
  }
  if (!inherits(value, "formula") || length(value) != 2) {
    abort(option, "= must be a one-sided formula such as ~ age, or the names of columns.")
  }
  terms <- in_option(option, stats::terms(value, data = data))
  if (!is.null(attr(terms, "offset"))) abort("offset() in ", option, "= would be ignored.")
  if (length(attr(terms, "term.labels")) > 0) {
    # Simplified, so that a variable removed with `-` drops no rows.
    return(stats::terms(stats::formula(stats::terms(value, data = data, simplify = TRUE))))
  }
  if (attr(terms, "intercept") == 0) abort(option, "= has no terms. For a constant write ~ 1.")
  NULL
}

# Names stay names; only a single string that is no column is read as a formula.
formula_from_text <- function(text, data, env) {
  right <- if (length(text) == 1 && !text %in% names(data)) {
    explained(str2lang(sub("^\\s*~", "", text)), paste0("Cannot read '", text, "'"))
  } else {
    Reduce(function(sum, name) call("+", sum, as.name(name)), text, 1)
  }
  stats::as.formula(call("~", right), env)
}

# The variables with one value per row, cleaned. Others, such as knots, stay where they are.
design_variables <- function(terms, data, n, na_values) {
  bare <- vapply(Filter(is.name, as.list(attr(terms, "variables"))[-1]), as.character, "")
  env <- environment(terms)
  variables <- list()
  for (name in all.vars(terms)) {
    known <- name %in% c(bare, names(data))
    value <- if (known) evaluate(as.name(name), data, env) else get0(name, env)
    if (is.atomic(value) && NROW(value) == n) {
      variables[[name]] <- clean_covariate(value, codes_for(name, na_values))
    }
  }
  structure(variables, class = "data.frame", row.names = .set_row_names(n))
}

evaluate_frame <- function(terms, variables) {
  stats::model.frame(terms, variables, na.action = stats::na.pass)
}

# As in lm(), terms see every row, before any subset. poly() refuses missing values, so a formula
# that fails is given the complete rows alone.
design_frame <- function(terms, variables, freq) {
  frame <- tryCatch(evaluate_frame(terms, variables), error = identity)
  usable <- seq_len(nrow(variables))
  if (inherits(frame, "error")) {
    usable <- which(stats::complete.cases(variables))
    frame <- evaluate_frame(terms, variables[usable, , drop = FALSE])
  }
  if (nrow(frame) != length(usable)) stop("its variables differ in length from the outcome")
  learnt <- stats::terms(frame)
  if (!is.null(freq) && !identical(attr(learnt, "predvars"), attr(learnt, "variables"))) {
    # Centres and knots must be those of the subjects, not of a table's rows.
    if (sum(freq) > max_expanded_rows) stop("with so many subjects, state the centres and knots")
    expanded <- variables[rep(usable, freq[usable]), , drop = FALSE]
    learnt <- stats::terms(evaluate_frame(terms, expanded))
    frame <- evaluate_frame(learnt, variables[usable, , drop = FALSE])
  }
  if (!is.null(freq) && depends_on_rows(frame, variables[usable, , drop = FALSE])) {
    stop("with freq=, a term such as mean(age) would count rows. Use scale(), or state its value")
  }
  if (length(usable) == nrow(variables)) {
    return(frame)
  }
  frame[match(seq_len(nrow(variables)), usable), , drop = FALSE]
}

same_values <- function(left, right) {
  isTRUE(all.equal(lapply(left, as.vector), lapply(right, as.vector), 1e-12))
}

# Whether repeating one row changes the values of the others.
depends_on_rows <- function(frame, variables) {
  own <- seq_len(nrow(frame))
  repeated <- rep(which.max(stats::complete.cases(frame)), nrow(frame))
  skewed <- variables[c(own, repeated), , drop = FALSE]
  # A term such as other$age cannot be evaluated on other rows at all.
  again <- tryCatch(evaluate_frame(stats::terms(frame), skewed), error = function(e) frame)
  !same_values(again[own, , drop = FALSE], frame)
}

is_discrete <- function(x) is.factor(x) || is.character(x)

missing_rows <- function(frame) {
  lapply(Filter(anyNA, frame), function(x) doubles(!stats::complete.cases(x)))
}

# Keep only the levels of the rows that the fit will use.
restrict_levels <- function(frame, option, dropped) {
  used <- !seq_len(nrow(frame)) %in% dropped
  for (name in names(Filter(is_discrete, frame))) {
    x <- as.factor(frame[[name]])
    seen <- levels(x)[levels(x) %in% x[used]]
    if (length(seen) < 2) {
      abort("In ", option, "=, '", name, "' is '", seen, "' in every row. Leave it out.")
    }
    if (length(seen) < nlevels(x)) {
      if (is.matrix(attr(x, "contrasts"))) {
        caution(paste0("The contrasts of '", name, "' are dropped, as it has unused levels."))
      }
      named <- if (is.character(attr(x, "contrasts"))) attr(x, "contrasts")
      x <- structure(factor(x, seen), contrasts = named)
    }
    frame[[name]] <- x
  }
  frame
}

check_design_size <- function(frame, option) {
  widths <- vapply(frame, function(x) if (is.factor(x)) nlevels(x) - 1 else NCOL(x), numeric(1))
  sizes <- apply(attr(stats::terms(frame), "factors") > 0, 2, function(used) prod(widths[used]))
  call_core(
    "check_size",
    option = option, columns = 1 + sum(sizes), rows = nrow(frame), culprit = names(which.max(sizes))
  )
}

design_matrix <- function(frame, contrasts) {
  own <- contrasts[intersect(names(contrasts), names(frame))]
  stats::model.matrix(stats::terms(frame), frame, if (length(own) > 0) own)
}

matrix_columns <- function(matrix) {
  rownames(matrix) <- NULL
  lapply(which(attr(matrix, "assign") > 0), function(j) doubles(matrix[, j]))
}

# All but the columns, which must wait until Python has said which rows it keeps.
pack_design <- function(frame) {
  terms <- stats::terms(frame)
  list(
    labels = list(),
    columns = list(),
    intercept = attr(terms, "intercept") == 1,
    sources = as.list(all.vars(terms)),
    missing = missing_rows(frame)
  )
}

# The design of new rows. They are evaluated beside the fit's own, which shows any term, such as
# age - mean(age), whose value depends on the other rows.
rebuild_design <- function(design, newdata, na_values) {
  old <- design$variables
  new <- lapply(stats::setNames(nm = names(old)), function(name) {
    if (!name %in% names(newdata)) abort_no_column(name, names(newdata))
    x <- clean_covariate(newdata[[name]], codes_for(name, na_values))
    if (is.numeric(old[[name]]) && is_discrete(x)) abort("'", name, "' must be numeric.")
    x
  })
  new <- structure(new, class = "data.frame", row.names = .set_row_names(nrow(newdata)))
  complete <- stats::complete.cases(new)
  old <- old[stats::complete.cases(old), , drop = FALSE]
  own <- seq_len(nrow(old))
  joint <- evaluate_frame(design$terms, rbind(old, new[complete, , drop = FALSE]))
  original <- evaluate_frame(design$terms, old)
  index <- nrow(old) + seq_len(sum(complete))
  if (!same_values(joint[own, , drop = FALSE], original)) {
    joint <- original
    index <- match(do.call(paste, new[complete, , drop = FALSE]), do.call(paste, old))
    if (anyNA(index)) stop("a term changes with the rows given. Use scale(), or state the centre")
  }
  frame <- joint[replace(rep(NA_integer_, nrow(new)), complete, index), , drop = FALSE]
  design_matrix(with_fitted_levels(frame, design$levels), design$contrasts)
}

with_fitted_levels <- function(frame, levels) {
  for (name in names(levels)) {
    unseen <- setdiff(as.character(frame[[name]]), c(levels[[name]], NA))
    if (length(unseen) > 0) {
      abort("'", name, "' holds '", unseen[1], "', a level that the fit never saw.")
    }
    frame[[name]] <- factor(as.character(frame[[name]]), levels[[name]])
  }
  frame
}
