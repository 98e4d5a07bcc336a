# From the arguments of clnc() to the plain lists that Python fits, and that a fit keeps.

# Python refuses codes for a column that it is not sent, so the others' codes stay here.
role_na_values <- function(na_values, covariates) {
  if (is.null(names(na_values))) {
    return(as.list(na_values))
  }
  lapply(as.list(na_values)[!names(na_values) %in% covariates], as.list)
}

# Bad frequencies are for the fit to explain.
usable_frequencies <- function(freq) {
  if (!is.null(freq) && (!is.numeric(freq) || is.object(freq))) {
    freq <- tryCatch(call_core("numbers", sent = pack_column(freq)), clnc_error = function(e) NULL)
  }
  if (is.numeric(freq) && !anyNA(freq) && all(freq >= 0 & freq < Inf)) as.double(freq)
}

# `quoted` holds the arguments that are looked up in the data, and `values` the others. The
# designs' columns are left for add_designs(), since a subgroup has levels of its own.
gather_inputs <- function(formula, data, quoted, values, env) {
  if (!is.null(data) && !is.list(data)) abort("data= must be a data frame.")
  terms <- Map(design_terms, values[design_options], design_options, list(data), list(env))
  terms <- Filter(Negate(is.null), terms)
  modelled <- unlist(lapply(c(formula, terms), all.vars))
  computed <- Filter(is.call, c(formula_roles(formula), quoted))
  masked <- without_missing_codes(data, computed, values$na_values, modelled)
  found <- gather_columns(formula, quoted, data, masked, env)
  subset <- evaluate(quoted$subset, masked, env)
  rows <- subset_rows(subset, found$n)
  of_rows <- function(frame) {
    if (is.null(rows)) frame else structure(take_rows(frame, rows), terms = attr(frame, "terms"))
  }
  notes <- list2env(list(roles = names(found$columns)))
  variables <- design_variables(terms, data, found$n, values$na_values, notes, values$factors)
  freq <- if (!is.null(found$options$freq)) usable_frequencies(found$columns[[found$options$freq]])
  whole <- Map(function(option, terms, variables) {
    if (option == "adjust") variables[] <- lapply(variables, filled, freq)
    in_option(option, design_frame(terms, variables, freq))
  }, names(terms), terms, variables)
  frames <- lapply(whole, of_rows)
  gaps <- frames
  if (!is.null(gaps$adjust)) gaps$adjust <- of_rows(variables$adjust)

  inside <- c(unlist(lapply(variables, names)), all.vars(formula), all.vars(quoted$subset))
  options <- c(found$options, plain_options(values, setdiff(inside, names(found$columns)), frames))
  inputs <- list(
    columns = lapply(found$columns, pack_column, rows), options = options,
    designs = Map(pack_design, frames, gaps)
  )
  used <- c(found$columns, do.call(c, unname(variables)))
  check_labels(values$labels, c(names(data), names(used), values$other_columns))
  inputs$column_labels <- column_labels(used, data)
  if (!is.null(rows)) inputs$subset <- deparse1(without_data(quoted$subset))
  if (length(notes$all) > 0) inputs$designs[[1]]$notes <- as.list(unique(notes$all))
  factors <- unlist(lapply(terms, function(each) declared_factors(attr(each, "variables"))))
  factors <- c(factors, values$factors)
  inputs$notes <- screening_notes(data, variables, factors, found$n, rows, options)
  list(
    inputs = inputs, n = found$n, rows = rows, frames = frames, variables = variables,
    seen = lapply(whole, attr, "seen"), contrasts = values$contrasts,
    by_number = is.numeric(subset), factors = factors
  )
}

# Python is shown these columns once, and only its notes are kept: a fit must not store the ids.
screening_notes <- function(data, variables, factors, n, rows, options) {
  unused <- as.list(data)[unlist(call_core("screened", names = as.list(names(data))))]
  unused <- Filter(function(x) is.atomic(x) && length(x) == n, unused)
  unused <- lapply(unused, function(x) {
    if (!is_discrete(x) || length(unique(x)) < 100) x else match(x, setdiff(x, c(NA, "")))
  })
  covariates <- as.list(do.call(c, unname(variables)))
  covariates <- covariates[setdiff(names(covariates), factors)]
  covariates <- Filter(function(x) is.numeric(x) && !is.matrix(x), covariates)
  for (name in intersect(names(covariates), names(data))) { # labelled values have their own check
    covariates[[name]][covariates[[name]] %in% attr(data[[name]], "labels", exact = TRUE)] <- NA
  }
  if (length(unused) + length(covariates) == 0) {
    return(NULL)
  }
  notes <- call_core(
    "screen",
    unused = lapply(unused, pack_column, rows), covariates = lapply(covariates, pack_column, rows),
    length = if (is.null(rows)) n else length(rows), options = options
  )
  if (length(notes) > 0) as.list(notes)
}

# Values by column, as lists. Without names they are sent as they are, for Python to refuse.
by_column <- function(values) lapply(as.list(values), as.list)

plain_options <- function(values, not_sent, frames) {
  plain <- c("method", "family", "pseudo_weight", "randomised", "dropout", "threshold")
  options <- Filter(Negate(is.null), values[names(values) %in% plain])
  if (!is.null(values$arms)) options$arms <- as.list(as.vector(values$arms))
  options$listed_arms <- values$listed_arms
  if (length(values$labels) > 0) options$labels <- as.list(values$labels)
  if (length(values$levels) > 0) options$levels <- as.list(values$levels)
  if (length(values$blank_is_no) > 0) options$blank_is_no <- as.list(values$blank_is_no)
  if (length(values$factors) > 0) options$factors <- as.list(values$factors)
  if (!is.null(values$order)) options$order <- as.list(values$order)
  if (length(values$zero_values) > 0) options$zero_values <- by_column(values$zero_values)
  options$na_values <- role_na_values(values$na_values, not_sent)
  # A constant is an option too: it keeps beta free of the modifiers.
  for (option in setdiff(c("differential", "assignment"), names(frames))) {
    if (!is.null(values[[option]])) options[[option]] <- "1"
  }
  options
}

add_designs <- function(gathered, methods = NULL) {
  inputs <- gathered$inputs
  frames <- gathered$frames
  unknown <- setdiff(names(gathered$contrasts), unlist(lapply(frames, names)))
  if (length(unknown) > 0) abort("contrasts= names '", unknown[1], "', which is in no formula.")
  has_factors <- any(vapply(frames, function(frame) any(vapply(frame, is_discrete, NA)), NA))
  dropped <- if (has_factors) unlist(call_core("dropped_rows", inputs = inputs, methods = methods))
  remembered <- list()
  for (option in names(frames)) {
    frame <- restrict_levels(frames[[option]], option, dropped)
    check_design_size(frame, option)
    matrix <- in_option(option, design_matrix(frame, gathered$contrasts))
    inputs$designs[[option]]$labels <- as.list(colnames(matrix)[attr(matrix, "assign") > 0])
    inputs$designs[[option]]$columns <- matrix_columns(matrix)
    if (option == "adjust") inputs$designs$adjust$uses <- variables_by_column(matrix, frame)
    if (option %in% c("effect", "differential")) {
      remembered[[option]] <- list(
        terms = stats::terms(frame), variables = gathered$variables[[option]],
        levels = lapply(Filter(is.factor, frame), levels), contrasts = attr(matrix, "contrasts"),
        seen = gathered$seen[[option]]
      )
    }
  }
  covariates <- do.call(c, unname(gathered$variables))
  list(
    inputs = inputs, designs = remembered, rows = gathered$rows, factors = gathered$factors,
    covariates = covariates[!duplicated(names(covariates))]
  )
}

looked_up <- c("subset", single_columns, several_columns)

# The arguments of the clnc() or the like whose frame is `frame`.
arguments_of <- function(frame) {
  names <- intersect(c(looked_up, "by"), ls(frame))
  quoted <- lapply(stats::setNames(nm = names), function(name) {
    do.call(substitute, list(as.name(name), frame))
  })
  list(quoted = quoted, values = mget(setdiff(ls(frame), names), frame))
}

inputs_of_call <- function(frame, caller) {
  given <- arguments_of(frame)
  gathered <- gather_inputs(frame$formula, frame$data, given$quoted, given$values, caller)
  add_designs(gathered, given$values[["methods"]])
}
