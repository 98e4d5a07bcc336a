# A term must mean the same whichever rows it is given: a table of counts, or new subjects.

most_rows_tried <- 500

# The term with each summary of the rows, such as median(age), written as its value.
frozen <- function(term, variables, env) {
  opaque <- c("function", "~", "$", "::")
  if (!is.call(term) || deparse1(term[[1]]) %in% opaque) {
    return(term)
  }
  for (i in which(vapply(as.list(term), is.call, NA) & seq_along(term) > 1)) {
    value <- quietly(eval(term[[i]], variables, env))
    is_summary <- is.atomic(value) && !is.null(value) && NROW(value) != nrow(variables)
    has_variables <- length(all.vars(term[[i]])) > 0
    term[[i]] <- if (is_summary && has_variables) value else frozen(term[[i]], variables, env)
  }
  term
}

quietly <- function(code) tryCatch(suppressWarnings(code), error = function(e) NULL)

same_values <- function(left, right) isTRUE(all.equal(as.vector(left), as.vector(right), 1e-12))

own_variables <- function(term, variables) variables[intersect(all.vars(term), names(variables))]

# Whether a row alone gets the value that it has among the others.
is_row_wise <- function(term, variables, env) {
  if (!is.call(term)) {
    return(TRUE)
  }
  if (deparse1(term[[1]]) %in% c("relevel", "C", "stats::relevel")) { # these only order levels
    return(is_row_wise(term[[2]], variables, env))
  }
  own <- own_variables(term, variables)
  if (ncol(own) == 0 || NROW(quietly(eval(term, take_rows(own, 1), env))) == nrow(own)) {
    return(identical(frozen(term, variables, env), term)) # it reads another table: other$age
  }
  agrees_alone(term, own, env)
}

agrees_alone <- function(term, own, env) {
  whole <- quietly(eval(term, own, env))
  rows <- which(!duplicated(own) & stats::complete.cases(own))
  rows <- rows[order(if (is.matrix(own[[1]])) rows else own[[1]][rows])]
  rows <- rows[unique(round(seq(1, length(rows), length.out = most_rows_tried)))]
  differs <- function(i) {
    alone <- quietly(eval(term, take_rows(own, i), env))
    is.null(alone) || !same_values(alone, if (is.matrix(whole)) whole[i, ] else whole[i])
  }
  is.na(Position(differs, rows))
}

# A term's values at new rows. One that depends on the other rows needs a row that the fit saw.
at_new_rows <- function(term, old, new, env) {
  term <- frozen(term, old, env)
  known <- which(stats::complete.cases(old))
  new <- new[names(old)]
  if (is_row_wise(term, take_rows(old, known), env)) {
    values <- eval(term, rbind(take_rows(old, known), new), env)
    rows <- length(known) + seq_len(nrow(new))
    if (NROW(values) != length(known) + nrow(new)) stop(deparse1(term), " does not read newdata")
  } else {
    values <- eval(term, old, env)
    key <- function(rows) do.call(paste, c(unname(own_variables(term, rows)), sep = "\r"))
    rows <- match(key(new), key(old))
    twins <- take_rows(list(values), match(key(old), key(old)))[[1]]
    if (anyNA(rows) || !same_values(values, twins)) {
      stop(deparse1(term), " changes with the rows given. Use scale(), or state the cut points")
    }
  }
  take_rows(list(values), rows)[[1]]
}
