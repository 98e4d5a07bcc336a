# R evaluates R's formulas; Python gets the columns.

design_options <- c("compliance", "effect", "differential", "assignment", "adjust")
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

evaluate_frame <- function(terms, variables) {
  stats::model.frame(terms, variables, na.action = stats::na.pass)
}

# The table's rows as a term must see them: with freq=, once for each subject.
rows_for_terms <- function(terms, variables, freq, usable) {
  if (is.null(freq)) {
    return(usable)
  }
  own <- as.list(attr(terms, "variables"))[-1]
  if (all(vapply(own, is_row_wise, NA, take_rows(variables, usable), environment(terms)))) {
    return(usable)
  }
  if (sum(freq) > max_expanded_rows) stop("with so many subjects, state the centres and knots")
  rep(usable, freq[usable])
}

# As in lm(), terms see every row, before any subset. poly() refuses missing values, so a formula
# that fails is given the complete rows alone.
design_frame <- function(terms, variables, freq) {
  attempt <- function(usable) {
    rows <- rows_for_terms(terms, variables, freq, usable)
    as_given <- identical(rows, seq_len(nrow(variables)))
    seen <- if (as_given) variables else take_rows(variables, rows)
    frame <- evaluate_frame(terms, seen)
    if (nrow(frame) != length(rows)) {
      stop("its variables differ in length from the outcome, or are not columns of the data")
    }
    learnt <- stats::terms(frame)
    attr(learnt, "predvars")[-1] <- lapply(
      as.list(attr(learnt, "predvars"))[-1], frozen, seen, environment(terms)
    )
    if (!as_given) frame <- take_rows(frame, match(seq_len(nrow(variables)), rows))
    structure(frame, terms = learnt, seen = if (!as_given) rows)
  }
  tryCatch(attempt(seq_len(nrow(variables))), error = function(e) {
    attempt(which(stats::complete.cases(variables)))
  })
}

missing_rows <- function(frame) {
  lapply(Filter(anyNA, frame), function(x) doubles(!stats::complete.cases(x)))
}

# Keep only the levels of the rows that the fit will use.
restrict_levels <- function(frame, option, dropped) {
  used <- !seq_len(nrow(frame)) %in% dropped
  for (name in names(Filter(is_discrete, frame))) {
    x <- as.factor(frame[[name]])
    seen <- levels(x)[levels(x) %in% x[used]]
    if (length(seen) < 2) { # Python refuses it, or later says that it adds nothing
      call_core("single_level", option = option, name = name, levels = as.list(seen))
      frame[[name]] <- rep(0, nrow(frame))
      next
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

# A label does not tell: band(20,30] is a level of band, and looks like a call.
variables_by_column <- function(matrix, frame) {
  terms <- stats::terms(frame)
  parts <- as.list(attr(terms, "variables"))[-1]
  lapply(Filter(function(term) term > 0, attr(matrix, "assign")), function(term) {
    as.list(unique(unlist(lapply(parts[attr(terms, "factors")[, term] > 0], all.vars))))
  })
}

# All but the columns, which must wait until Python has said which rows it keeps.
pack_design <- function(frame, gaps) {
  terms <- stats::terms(frame)
  list(
    labels = list(),
    columns = list(),
    intercept = attr(terms, "intercept") == 1,
    sources = as.list(all.vars(terms)),
    text = deparse1(terms[[2]]),
    missing = missing_rows(gaps)
  )
}

# The design of new rows, with NA where a variable is missing.
rebuild_design <- function(design, newdata, na_values) {
  old <- design$variables
  new <- lapply(stats::setNames(nm = names(old)), function(name) {
    if (!name %in% names(newdata)) abort_no_column(name, names(newdata))
    like_fitted(newdata[[name]], old[[name]], name, na_values)
  })
  new <- as_frame(new, nrow(newdata))
  complete <- which(stats::complete.cases(new))
  if (!is.null(design$seen)) old <- take_rows(old, design$seen)
  terms <- as.list(attr(design$terms, "predvars"))[-1]
  values <- lapply(terms, at_new_rows, old, take_rows(new, complete), environment(design$terms))
  names(values) <- names(attr(design$terms, "dataClasses"))
  frame <- structure(take_rows(values, match(seq_len(nrow(new)), complete)), terms = design$terms)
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
