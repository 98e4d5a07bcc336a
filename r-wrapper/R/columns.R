# Columns as R holds them, made ready for Python or for a model frame.

evaluate <- function(expression, data, env) {
  repeated <- intersect(all.vars(expression), names(data)[duplicated(names(data))])
  if (length(repeated) > 0) {
    abort("Several columns are named '", repeated[1], "'. Rename or drop the others.")
  }
  if (is.name(expression)) {
    name <- as.character(expression)
    if (!name %in% names(data) && (!exists(name, env) || is.function(get(name, env)))) {
      abort_no_column(name, names(data))
    }
  }
  explained(eval(expression, data, env), paste("Cannot evaluate", deparse1(expression)))
}

label_of <- function(expression) {
  if (is.language(expression)) deparse1(expression, backtick = !is.name(expression)) else "(values)"
}

# A haven column becomes a factor if every value has a label, and keeps its codes otherwise.
without_haven <- function(x) {
  if (!inherits(x, "haven_labelled")) {
    return(x)
  }
  labels <- attr(x, "labels")
  range <- attr(x, "na_range")
  values <- as.vector(unclass(x))
  values[values %in% attr(x, "na_values")] <- NA
  if (!is.null(range)) values[which(values >= range[1] & values <= range[2])] <- NA
  codes <- sort(unique(values))
  if (!all(codes %in% labels)) {
    return(values)
  }
  text <- names(labels)[match(codes, labels)]
  shared <- text %in% text[duplicated(text)]
  text[shared] <- paste0(text[shared], " (", codes[shared], ")")
  structure(factor(values, codes, text), stored = if (is.numeric(codes)) as.double(codes))
}

pack_column <- function(x, rows) {
  x <- without_haven(x)
  stored <- attr(x, "stored")
  if (!is.null(rows)) x <- x[rows]
  if (!is.character(x) && !is.factor(x)) {
    return(list(values = doubles(x)))
  }
  labels <- if (is.factor(x)) levels(x) else unique(x)
  labels <- labels[!is.na(labels)]
  list(
    values = doubles(match(x, labels)), labels = as.list(labels),
    stored = if (!is.null(stored)) as.list(stored), categorical = is.factor(x)
  )
}

codes_for <- function(name, na_values) {
  as.list(if (is.null(names(na_values))) na_values else as.list(na_values)[[name]])
}

# Missing codes must go before a formula transforms the values.
clean_covariate <- function(x, codes) {
  x <- without_haven(x)
  numbers <- suppressWarnings(as.numeric(unlist(codes)))
  if (is.numeric(x)) {
    return(if (length(codes) > 0) replace(x, x %in% numbers, NA) else x)
  }
  if (!is.character(x) && !is.factor(x)) {
    return(x)
  }
  labels <- levels(as.factor(x))
  missing <- unlist(call_core("missing_labels", labels = as.list(labels), codes = codes))
  missing[attr(x, "stored") %in% numbers] <- TRUE
  if (!any(missing) && identical(labels, trimws(labels))) {
    return(x)
  }
  relabel(x, unique(trimws(labels[!missing])))
}

relabel <- function(x, labels) {
  result <- factor(trimws(x), labels, ordered = is.ordered(x))
  # Such a column is text only because of its codes for missing.
  spells_numbers <- is.character(x) && !anyNA(suppressWarnings(as.numeric(labels)))
  if (spells_numbers) as.numeric(labels)[result] else result
}
