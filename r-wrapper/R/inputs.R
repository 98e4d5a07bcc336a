# From the arguments of clnc() to the plain lists that Python fits, and that a fit keeps.

without_brackets <- function(x) if (is_call_to(x, "(", 1)) without_brackets(x[[2]]) else x

is_call_to <- function(x, name, arguments) {
  is.call(x) && identical(x[[1]], as.name(name)) && length(x) == arguments + 1
}

# The two sides of cbind() are kept apart, since cbind() would drop a factor's labels.
formula_roles <- function(formula) {
  if (inherits(formula, "formula") && length(formula) == 3) {
    left <- formula[[2]]
    right <- without_brackets(formula[[3]])
    if (is_call_to(left, "cbind", 2) && is_call_to(right, "|", 2)) {
      roles <- list(
        before = left[[2]], after = left[[3]], assigned = right[[3]], received = right[[2]]
      )
      joins_terms <- function(x) any(vapply(c("+", "*", ":", "|"), is_call_to, NA, x = x, 2))
      if (!joins_terms(roles$assigned) && !joins_terms(roles$received)) {
        return(roles)
      }
    }
  }
  abort(
    "The formula must be cbind(before, after) ~ received | assigned. ",
    "Covariates go in compliance= or effect=."
  )
}

# A column given bare, in quotes, as ~ name or as a vector; NULL if it was not given.
column_argument <- function(expression, data, env) {
  value <- evaluate(expression, data, env)
  if (inherits(value, "formula") && length(value) == 2) {
    return(column_argument(value[[2]], data, environment(value)))
  }
  if (is.character(value) && length(value) == 1) {
    return(list(name = value, value = evaluate(as.name(value), data, env)))
  }
  if (!is.null(value)) list(name = label_of(expression), value = value)
}

time_arguments <- function(expression, data, env) {
  is_pair <- any(vapply(c("c", "cbind", "list"), is_call_to, NA, x = expression, 2))
  parts <- as.list(if (is_pair) expression[-1] else evaluate(expression, data, env))
  if (!length(parts) %in% c(0, 2)) {
    abort("times= must be two columns or numbers, such as c(t1, t2).")
  }
  lapply(unname(parts), column_argument, data, env)
}

subset_rows <- function(subset, n) {
  if (is.null(subset)) {
    return(NULL)
  }
  if (is.logical(subset) && length(subset) == n) {
    return(which(subset))
  }
  if (!is.numeric(subset) || anyNA(subset) || any(abs(subset) > n)) {
    abort("subset= must be a condition with one value per row, or row numbers.")
  }
  seq_len(n)[subset]
}

# The columns that are not covariates, and the options that name them.
gather_columns <- function(formula, quoted, data, env) {
  given <- lapply(formula_roles(formula), function(role) {
    list(name = label_of(role), value = evaluate(role, data, environment(formula)))
  })
  for (option in c("p_assigned", "freq", "weights", "cluster")) {
    given[[option]] <- column_argument(quoted[[option]], data, env)
  }
  times <- time_arguments(quoted$times, data, env)
  given <- c(given, stats::setNames(times, c("time_before", "time_after")[seq_along(times)]))
  n <- NROW(given$before$value)
  columns <- options <- list()
  for (option in names(given)) {
    value <- given[[option]]$value
    name <- sub("^\\(values\\)$", option, given[[option]]$name)
    if (grepl("^(p_assigned|time)", option) && length(value) == 1) {
      options[[option]] <- value
    } else {
      check_column(value, name, n)
      columns[[name]] <- value
      options[[option]] <- name
    }
  }
  if (length(times) > 0) options$times <- list(options$time_before, options$time_after)
  options[c("time_before", "time_after")] <- NULL
  list(columns = columns, options = options, n = n)
}

check_column <- function(value, name, n) {
  if (!is.atomic(value) || length(value) != n) {
    abort("'", name, "' must be a vector with one value for each of the ", n, " rows.")
  }
}

# Python refuses codes for a column that it is not sent, so the covariates' codes stay here.
role_na_values <- function(na_values, covariates) {
  if (is.null(names(na_values))) {
    return(as.list(na_values))
  }
  lapply(as.list(na_values)[!names(na_values) %in% covariates], as.list)
}

# Bad frequencies are for Python to explain.
usable_frequencies <- function(freq) {
  if (is.numeric(freq) && !anyNA(freq) && all(freq >= 0 & freq < Inf)) as.double(freq)
}

# `quoted` holds the arguments that are looked up in the data, and `values` the others.
build_inputs <- function(formula, data, quoted, values, env) {
  if (!is.null(data) && !is.list(data)) abort("data= must be a data frame.")
  found <- gather_columns(formula, quoted, data, env)
  rows <- subset_rows(evaluate(quoted$subset, data, env), found$n)
  terms <- Map(design_terms, values[design_options], design_options, list(data), list(env))
  terms <- Filter(Negate(is.null), terms)
  variables <- lapply(terms, design_variables, data, found$n, values$na_values)
  freq <- if (!is.null(found$options$freq)) usable_frequencies(found$columns[[found$options$freq]])
  frames <- Map(function(option, terms, variables) {
    frame <- in_option(option, design_frame(terms, variables, freq))
    if (is.null(rows)) frame else frame[rows, , drop = FALSE]
  }, names(terms), terms, variables)

  options <- c(found$options, values[names(values) %in% c("method", "family", "pseudo_weight")])
  if (length(values$levels) > 0) options$levels <- as.list(values$levels)
  covariates <- setdiff(unlist(lapply(variables, names)), names(found$columns))
  options$na_values <- role_na_values(values$na_values, covariates)
  inputs <- list(
    columns = lapply(found$columns, pack_column, rows), options = options,
    designs = lapply(frames, pack_design)
  )
  built <- add_designs(inputs, frames, variables, values$contrasts)
  # A constant is an option too: it keeps beta free of the modifiers.
  for (option in setdiff(c("differential", "assignment"), names(frames))) {
    if (!is.null(values[[option]])) built$inputs$options[[option]] <- "1"
  }
  c(built, list(rows = rows))
}

add_designs <- function(inputs, frames, variables, contrasts) {
  unknown <- setdiff(names(contrasts), unlist(lapply(frames, names)))
  if (length(unknown) > 0) abort("contrasts= names '", unknown[1], "', which is in no formula.")
  has_factors <- any(vapply(frames, function(frame) any(vapply(frame, is_discrete, NA)), NA))
  dropped <- if (has_factors) unlist(call_core("dropped_rows", inputs = inputs))
  remembered <- list()
  for (option in names(frames)) {
    frame <- restrict_levels(frames[[option]], option, dropped)
    check_design_size(frame, option)
    matrix <- in_option(option, design_matrix(frame, contrasts))
    inputs$designs[[option]]$labels <- as.list(colnames(matrix)[attr(matrix, "assign") > 0])
    inputs$designs[[option]]$columns <- matrix_columns(matrix)
    if (option %in% c("effect", "differential")) {
      remembered[[option]] <- list(
        terms = stats::terms(frame), variables = variables[[option]],
        levels = lapply(Filter(is.factor, frame), levels), contrasts = attr(matrix, "contrasts")
      )
    }
  }
  list(inputs = inputs, designs = remembered)
}

# The inputs of the clnc() or clnc_compare() whose frame is `frame`.
inputs_of_call <- function(frame, caller) {
  looked_up <- c("subset", "p_assigned", "times", "freq", "weights", "cluster")
  quoted <- lapply(stats::setNames(nm = looked_up), function(name) {
    do.call(substitute, list(as.name(name), frame))
  })
  values <- mget(setdiff(ls(frame), looked_up), frame)
  build_inputs(frame$formula, frame$data, quoted, values, caller)
}
