# The arguments of each of several fits. The core decides which outcome, times, earlier visits, arms
# and threshold go together, and R puts its own expressions in their places.

by_column_options <- c("levels", "na_values", "blank_is_no", "zero_values", "factors")

formula_for_each <- function(formula) {
  if (is.list(formula)) {
    return(unlist(lapply(unname(formula), formula_for_each)))
  }
  left <- if (inherits(formula, "formula") && length(formula) == 3) formula[[2]]
  if (!is.null(left) && !is_listing(left)) {
    return(list(formula))
  }
  if (length(left) < 3) formula_roles(NULL)
  afters <- lapply(as.list(left)[-(1:2)], function(x) if (is_listing(x)) as.list(x)[-1] else x)
  lapply(unlist(afters), function(after) {
    formula[[2]] <- call("cbind", left[[2]], after)
    formula
  })
}

# The core is sent a number in place of each expression or value, and the same one for a repeat.
stand_ins <- function() {
  kept <- list()
  number <- function(x) {
    if (is.null(x)) {
      return(NULL)
    }
    if (is_listing(x)) {
      return(lapply(unname(as.list(x)[-1]), number))
    }
    if (!any(vapply(kept, identical, NA, x))) kept <<- c(kept, list(x))
    Position(function(each) identical(each, x), kept)
  }
  expression <- function(numbers) {
    parts <- kept[unlist(numbers)]
    if (length(parts) > 1) as.call(c(quote(c), parts)) else if (length(parts) == 1) parts[[1]]
  }
  list(number = number, expression = expression)
}

arguments_for_each <- function(given, formulas, data, env, by) {
  roles <- lapply(formulas, formula_roles)
  stand_in <- stand_ins()
  numbers <- function(values) if (!is.null(values)) lapply(unname(values), stand_in$number)
  befores <- numbers(lapply(roles, `[[`, "before"))
  afters <- numbers(lapply(roles, `[[`, "after"))
  earlier <- earlier_visits(given$quoted$earlier, formulas[[1]], data, env)
  arms <- as.vector(given$values$arms)
  found <- call_core(
    "arguments_for_each",
    before = if (length(unique(befores)) == 1) befores[1] else befores, after = afters,
    times = stand_in$number(given$quoted$times), size = stand_in$number(given$quoted$size),
    earlier = numbers(earlier), method = given$values$method, dropout = given$values$dropout,
    arms = if (!is.null(arms)) as.list(seq_along(arms)), threshold = numbers(given$values$threshold)
  )
  parts <- lapply(found, function(each) {
    own <- c(given, list(formula = formulas[[match(each$after, afters)]]))
    own$quoted[c("times", "size")] <- lapply(each[c("times", "size")], stand_in$expression)
    if (length(each$earlier) > length(earlier)) {
      own$quoted$earlier <- stand_in$expression(each$earlier)
    }
    own$values["arms"] <- list(arms[unlist(each$arms)])
    if (length(arms) > 2) own$values$listed_arms <- as.list(arms)
    own$values["threshold"] <- list(stand_in$expression(each$threshold))
    own
  })
  lapply(parts, without_others_codes, c(unlist(lapply(parts, own_columns)), by))
}

# earlier=, however it was written, as a list of expressions.
earlier_visits <- function(given, formula, data, env) {
  if (is.null(given)) {
    return(NULL)
  }
  n <- NROW(evaluate(formula_roles(formula)$after, data, environment(formula)))
  lapply(column_arguments(given, data, env, n, "earlier"), function(column) {
    if (column$name %in% names(data)) as.name(column$name) else str2lang(column$name)
  })
}

own_columns <- function(own) {
  others <- unlist(lapply(own$quoted[c("times", "size", "earlier")], all.vars))
  c(vapply(formula_roles(own$formula), label_of, ""), others)
}

# The core refuses codes for a column that it is not sent.
without_others_codes <- function(own, every_column) {
  others <- setdiff(every_column, own_columns(own))
  own$values$other_columns <- others
  names_in <- function(x) if (is.character(x)) x else all.vars(x)
  used <- unlist(lapply(own$values[design_options], names_in))
  for (name in by_column_options) {
    value <- own$values[[name]]
    keys <- if (name %in% c("blank_is_no", "factors")) value else names(value)
    if (!is.null(keys)) own$values[name] <- list(value[!keys %in% setdiff(others, used)])
  }
  own
}
