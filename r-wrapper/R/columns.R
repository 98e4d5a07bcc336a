# Columns as R holds them, made ready for Python, which decides what each one is.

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

is_labelled <- function(x) inherits(x, "haven_labelled")

declared_missing <- function(x) {
  values <- as.vector(unclass(x))
  range <- attr(x, "na_range")
  within <- if (is.null(range)) FALSE else values >= range[1] & values <= range[2]
  values %in% attr(x, "na_values") | within %in% TRUE
}

# A haven column's codes, and 64-bit integers as numbers or, if those would round them, as digits.
plain_values <- function(x) {
  if (is_labelled(x)) {
    return(replace(as.vector(unclass(x)), declared_missing(x), NA))
  }
  if (inherits(x, "integer64")) {
    digits <- bit64::as.character.integer64(x)
    return(if (any(abs(as.double(digits)) >= 2^53, na.rm = TRUE)) digits else as.double(digits))
  }
  x
}

pack_column <- function(x, rows = NULL) {
  of_rows <- function(values) if (is.null(rows)) values else values[rows]
  values <- of_rows(plain_values(x))
  packed <- if (is_discrete(values)) {
    labels <- if (is.factor(values)) levels(values) else unique(values)
    labels <- labels[!is.na(labels)]
    list(
      values = doubles(match(values, labels)), labels = as.list(labels),
      categorical = is.factor(values), ordered = is.ordered(values)
    )
  } else {
    list(values = doubles(values))
  }
  if (isNamespaceLoaded("haven") && is.double(x) && any(tagged <- haven::is_tagged_na(x))) {
    packed$declared <- as.list(paste0(".", unique(haven::na_tag(x)[tagged]))) # Stata's .a
    packed$blank <- doubles(of_rows(is.na(unclass(x)) & !tagged))
  }
  if (is_labelled(x)) {
    named <- attr(x, "labels")[!is.na(attr(x, "labels"))]
    packed$value_labels <- list(codes = as.list(unname(named)), labels = as.list(names(named)))
    if (any(declared <- declared_missing(x))) {
      codes <- unique(as.vector(unclass(x))[declared])
      packed$declared <- as.list(c(as.character(codes), names(named)[named %in% codes]))
      packed$blank <- doubles(of_rows(is.na(unclass(x))))
    }
  }
  if (!is.null(rows)) packed$rows <- doubles(rows)
  packed
}

unpack_column <- function(packed) {
  values <- packed$values[[1]]
  labels <- unlist(packed$labels)
  if (is.null(labels)) values else factor(labels[values], labels, ordered = isTRUE(packed$ordered))
}

# Days before and weeks after must be compared in one unit.
in_common_units <- function(columns) {
  spans <- vapply(columns, inherits, NA, "difftime")
  if (any(spans)) {
    columns[spans] <- lapply(columns[spans], as.double, units = units(columns[spans][[1]]))
  }
  columns
}

is_discrete <- function(x) is.factor(x) || is.character(x)

as_frame <- function(columns, n) {
  structure(columns, class = "data.frame", row.names = .set_row_names(n))
}

# Quicker than `[`, which would make names for repeated rows.
take_rows <- function(frame, rows) {
  taken <- lapply(frame, function(x) if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows])
  as_frame(taken, length(rows))
}
