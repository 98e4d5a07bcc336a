# The arguments of clnc() that name columns, and are looked up in the data.

without_brackets <- function(x) if (is_call_to(x, "(", 1)) without_brackets(x[[2]]) else x

is_call_to <- function(x, name, arguments) {
  is.call(x) && identical(x[[1]], as.name(name)) && length(x) == arguments + 1
}

# The two sides of cbind() are kept apart, since cbind() would drop a factor's labels.
formula_roles <- function(formula) {
  if (inherits(formula, "formula") && length(formula) == 3) {
    left <- formula[[2]]
    right <- without_brackets(formula[[3]])
    if ((is_call_to(left, "cbind", 2) || !is_listing(left)) && is_call_to(right, "|", 2)) {
      outcomes <- list(after = left)
      if (is_listing(left)) outcomes <- list(before = left[[2]], after = left[[3]])
      roles <- c(outcomes, list(assigned = right[[3]], received = right[[2]]))
      joins_terms <- function(x) any(vapply(c("+", "*", ":", "|"), is_call_to, NA, x = x, 2))
      if (!joins_terms(roles$assigned) && !joins_terms(roles$received)) {
        return(roles)
      }
    }
  }
  abort(
    "The formula must be cbind(before, after) ~ received | assigned or, with no baseline, ",
    "after ~ received | assigned. Covariates go in compliance= or effect=."
  )
}

# A column given bare, in quotes, as ~ name or as a vector; NULL if it was not given.
column_argument <- function(expression, data, env, option = "") {
  value <- evaluate(expression, data, env)
  if (inherits(value, "formula") && length(value) == 2) {
    if (option == "by" && length(summands(value[[2]])) > 1) {
      abort(option, "= takes one column, not ", deparse1(value), ". Cross them with interaction().")
    }
    return(column_argument(value[[2]], data, environment(value)))
  }
  if (is.character(value) && length(value) == 1) {
    return(list(name = value, value = evaluate(as.name(value), data, env)))
  }
  if (!is.null(value)) list(name = label_of(expression), value = value)
}

# The terms that a formula joins, where arithmetic on them would be a mistake.
summands <- function(x, also = NULL) {
  x <- without_brackets(x)
  joins <- any(vapply(c("+", "*", "/", "|", also), is_call_to, NA, x = x, 2))
  parts <- if (joins) c(summands(x[[2]], also), summands(x[[3]], also)) else list(x)
  if (any(vapply(parts, is.numeric, NA))) list(x) else parts
}

is_listing <- function(x) is.call(x) && deparse1(x[[1]]) %in% c("c", "cbind", "list")

# Not if it joins the pieces of one column, as c() of the two arms' clusters does.
lists_columns <- function(expression, data, env, n, option) {
  is_listing(expression) && (option != "cluster" || length(evaluate(expression, data, env)) != n)
}

# Several columns or numbers: c(a, b), "a", ~ a + b, or a variable that holds any of those.
column_arguments <- function(expression, data, env, n, option) {
  is_list <- option %in% column_lists
  is_sum <- is_call_to(expression, "+", 2) && option != "cluster" # there it is arithmetic
  if (is_sum && is_list) expression <- call("~", expression)
  if (lists_columns(expression, data, env, n, option)) {
    return(lapply(unname(as.list(expression[-1])), column_argument, data, env))
  }
  value <- evaluate(expression, data, env)
  if (inherits(value, "formula")) {
    parts <- if (is_list) summands(value[[2]], ":") else list(value[[2]])
    return(lapply(parts, column_argument, data, environment(value)))
  }
  is_column <- is.atomic(value) && length(value) == max(n, 1)
  lapply(if (is_column) list(expression) else unname(as.list(value)), column_argument, data, env)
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

single_columns <- c("p_assigned", "freq", "weights")
column_lists <- c("strata", "earlier", "cluster")
several_columns <- c("times", "size", column_lists)

# The columns that are not covariates, and the options that name them.
gather_columns <- function(formula, quoted, data, masked, env) {
  scope <- function(x) if (is.call(x) && !is_listing(x) && !is_call_to(x, "~", 1)) masked else data
  given <- lapply(formula_roles(formula), function(role) {
    list(list(name = label_of(role), value = evaluate(role, scope(role), environment(formula))))
  })
  n <- NROW(given$after[[1]]$value)
  for (option in single_columns) {
    found <- column_argument(quoted[[option]], scope(quoted[[option]]), env, option)
    given[[option]] <- Filter(length, list(found))
  }
  for (option in several_columns) {
    own <- if (option == "cluster") scope(quoted$cluster) else data
    given[[option]] <- column_arguments(quoted[[option]], own, env, n, option)
  }
  c(name_columns(given, n), n = n)
}

name_columns <- function(given, n) {
  columns <- options <- list()
  for (option in names(Filter(length, given))) {
    values <- in_common_units(lapply(given[[option]], `[[`, "value"))
    named <- lapply(given[[option]], `[[`, "name")
    for (i in seq_along(values)) {
      if (option %in% c("p_assigned", "times", "size") && length(values[[i]]) == 1) {
        named[[i]] <- values[[i]]
      } else {
        if (named[[i]] == "(values)") named[[i]] <- paste0(option, if (i > 1) i)
        check_column(values[[i]], named[[i]], n)
        columns[[named[[i]]]] <- values[[i]]
      }
    }
    is_list <- option %in% several_columns && (option != "cluster" || length(named) > 1)
    options[[option]] <- if (is_list) named else named[[1]]
  }
  list(columns = in_common_units(columns), options = options)
}

check_column <- function(value, name, n) {
  if (!is.atomic(value) || length(value) != n) {
    abort("'", name, "' must be a vector with one value for each of the ", n, " rows.")
  }
}
