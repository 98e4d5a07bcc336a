# What columns are called: by their `label` attributes, as haven and Hmisc set them, or by labels=.

variable_label <- function(x) {
  label <- attr(x, "label", exact = TRUE)
  if (is.character(label) && length(label) == 1 && !is.na(label)) enc2utf8(as.vector(label))
}

# Arithmetic keeps attributes, but 1 - y is not what the label of y says.
column_labels <- function(columns, data) {
  in_data <- intersect(names(columns), names(data))
  others <- setdiff(grep("^[[:alnum:]._$]+$", names(columns), value = TRUE), in_data)
  labels <- Filter(length, lapply(c(as.list(data)[in_data], columns[others]), variable_label))
  if (length(labels) > 0) labels
}

check_labels <- function(labels, columns) {
  if (anyNA(labels)) abort("labels= must map a column's name to the text that stands for it.")
  unknown <- setdiff(names(labels), columns)
  if (length(unknown) > 0) {
    call_core("refuse_label", key = unknown[1], names = as.list(unique(columns)))
  }
}

# Several fits are shown side by side, so each knows the labels of the others and of the subgroups.
with_shared_labels <- function(gathered, groups, data) {
  of_groups <- if (!is.null(groups)) stats::setNames(list(groups$value), groups$name)
  each <- lapply(gathered, function(own) own$inputs$column_labels)
  labels <- c(column_labels(of_groups, data), do.call(c, each))
  labels <- labels[!duplicated(names(labels))]
  lapply(gathered, function(own) {
    own$inputs$column_labels <- labels
    own
  })
}
