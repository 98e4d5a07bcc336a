# A formula's variables, with their missing codes gone before any term transforms them.

codes_for <- function(name, na_values) {
  as.list(if (is.null(names(na_values))) na_values else as.list(na_values)[[name]])
}

# The data for an expression such as y > 0, in which a code for missing must not count as a value.
# A plain list of codes is for the model's own variables.
without_missing_codes <- function(data, expressions, na_values, modelled) {
  for (name in intersect(unlist(lapply(expressions, all.vars)), names(data))) {
    x <- data[[name]]
    applies <- name %in% c(modelled, names(na_values))
    codes <- as.character(unlist(if (applies) codes_for(name, na_values)))
    labels <- attr(x, "labels")
    codes <- c(codes, as.character(labels[names(labels) %in% codes]))
    gone <- if (length(codes) > 0) as.character(plain_values(x)) %in% codes else FALSE
    if (is_labelled(x)) gone <- gone | declared_missing(x)
    if (any(gone)) data[[name]] <- `attributes<-`(replace(unclass(x), gone, NA), attributes(x))
  }
  data
}

# Python is shown the distinct values, and says whether they are numbers or levels.
clean_covariate <- function(x, name, na_values, as_factor = FALSE, notes = new.env()) {
  as_number <- is_labelled(x) & name %in% notes$numbers
  codes <- codes_for(name, na_values)
  values <- plain_values(x)
  if (inherits(x, "integer64") && !as_factor) values <- as.double(values)
  if (!needs_coding(values, is_labelled(x) | length(codes) > 0)) {
    return(without_codes(values, codes))
  }
  distinct <- sort(unique(values))
  found <- call_core(
    "covariate",
    name = name, distinct = pack_column(x, match(distinct, values)), codes = codes,
    by_column = !is.null(names(na_values)) & !name %in% notes$roles, as_factor = as_factor,
    as_number = as_number
  )
  notes$all <- c(notes$all, unlist(found$notes))
  coded <- recoded(values, distinct, found)
  if (is.factor(coded)) attr(coded, "codes") <- attr(x, "labels", exact = TRUE)
  coded
}

needs_coding <- function(values, has_codes) {
  !is.matrix(values) && (is_discrete(values) || (is.numeric(values) && has_codes))
}

recoded <- function(values, distinct, found) {
  index <- match(values, distinct)
  if (!is.null(found$numbers)) {
    return(found$numbers[index])
  }
  if (is.null(found$labels)) {
    return(replace(values, index %in% found$missing, NA))
  }
  labels <- c(NA, unlist(found$labels))[found$index + 1]
  if (is_discrete(values) && identical(labels, as.character(distinct))) {
    return(values) # with its contrasts
  }
  factor(labels[index], unique(labels[!is.na(labels)]), ordered = is.ordered(values))
}

without_codes <- function(x, codes) {
  if (!is.matrix(x) || length(codes) == 0) {
    return(x)
  }
  replace(x, as.character(x) %in% as.character(unlist(codes)), NA)
}

factor_makers <- c(
  "factor", "as.factor", "ordered", "as.ordered", "C", "as_factor", "haven::as_factor", "relevel",
  "interaction", "as.character"
)

# The names that a term uses as numbers: sex in sex == 1, but not in sex == "Male" or factor(sex).
used_as_numbers <- function(term) {
  if (!is.call(term)) {
    return(character())
  }
  parts <- as.list(term)[-1]
  has_words <- function(x) is.character(x) || (is_listing(x) && any(vapply(x, is.character, NA)))
  by_label <- deparse1(term[[1]]) %in% factor_makers || any(vapply(parts, has_words, NA))
  own <- if (!by_label) vapply(Filter(is.name, parts), as.character, "")
  c(own, unlist(lapply(Filter(is.call, parts), used_as_numbers)))
}

# The names that a formula wraps in factor() or the like.
declared_factors <- function(expression) {
  if (!is.call(expression)) {
    return(character())
  }
  wraps <- deparse1(expression[[1]]) %in% factor_makers
  own <- if (wraps && length(expression) > 1 && is.name(expression[[2]])) all.vars(expression[[2]])
  c(own, unlist(lapply(Filter(is.call, as.list(expression)[-1]), declared_factors)))
}

refuse_factors_as_numbers <- function(numbers, stated, by_label, data, na_values) {
  for (name in intersect(numbers, stated)) call_core("refuse_factor_as_number", name = name)
  for (name in intersect(intersect(numbers, by_label), names(Filter(is_labelled, data)))) {
    if (is.factor(clean_covariate(data[[name]], name, na_values))) {
      abort("A formula uses '", name, "' as a factor and as a number. Compare it by its labels.")
    }
  }
}

# The variables with one value per row, by option. Others, such as knots, stay where they are.
design_variables <- function(terms, data, n, na_values, notes, stated) {
  if (!is.null(stated) && !is.character(stated)) abort("factors= must be the names of columns.")
  factors <- unlist(lapply(terms, function(each) declared_factors(attr(each, "variables"))))
  factors <- c(factors, stated)
  parts <- unlist(lapply(terms, function(each) as.list(attr(each, "variables"))[-1]))
  notes$numbers <- unlist(lapply(parts, used_as_numbers))
  by_label <- c(factors, vapply(Filter(is.name, parts), as.character, ""))
  refuse_factors_as_numbers(notes$numbers, stated, by_label, data, na_values)
  lapply(terms, function(each) {
    bare <- vapply(Filter(is.name, as.list(attr(each, "variables"))[-1]), as.character, "")
    variables <- list()
    for (name in all.vars(each)) {
      known <- name %in% c(bare, names(data))
      env <- environment(each)
      value <- if (known) evaluate(as.name(name), data, env) else get0(name, env)
      if (is.atomic(value) && NROW(value) == n) {
        value <- clean_covariate(value, name, na_values, name %in% factors, notes)
        variables[[name]] <- if (name %in% stated) as.factor(value) else value
      }
    }
    as_frame(variables, n)
  })
}

# adjust= drops nobody. A gap gets the median or the first level, and Python adds its indicator.
filled <- function(x, freq) {
  gaps <- is.na(x)
  if (all(gaps)) {
    return(rep(0, NROW(x)))
  }
  if (any(gaps)) {
    weights <- if (is.null(freq) || is.matrix(x)) rep(1, length(x)) else freq
    x[gaps] <- if (is_discrete(x)) sort(x)[1] else typical_value(x[!gaps], weights[!gaps])
  }
  x
}

typical_value <- function(x, freq) {
  values <- sort(unique(x))
  share <- rowsum(freq, match(x, values))[, 1] / sum(freq)
  values[if (is_discrete(x) || is.logical(x)) which.max(share) else which(cumsum(share) >= 0.5)[1]]
}

# A variable of new rows, coded as the fit's own was.
like_fitted <- function(x, old, name, na_values) {
  if (inherits(x, "difftime") && inherits(old, "difftime")) units(x) <- units(old)
  if (!is_discrete(old)) {
    return(as_fitted_number(x, clean_covariate(x, name, na_values), name))
  }
  if (is.numeric(x) && is.numeric(attr(old, "codes"))) {
    x <- structure(plain_values(x), labels = attr(old, "codes"), class = "haven_labelled")
  }
  coded <- clean_covariate(x, name, na_values, as_factor = TRUE)
  if (is_discrete(coded)) coded else as.character(coded)
}

as_fitted_number <- function(x, coded, name) {
  if (!is_discrete(coded)) {
    return(coded)
  }
  if (is_labelled(x)) {
    return(replace(plain_values(x), is.na(coded), NA))
  }
  numbers <- suppressWarnings(as.double(as.character(coded)))
  if (any(is.na(numbers) != is.na(coded))) abort("'", name, "' must be numeric.")
  numbers
}
