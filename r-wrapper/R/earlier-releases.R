# What results saved by 0.3.0 or earlier lack. Their text is frozen, so here alone it may be read.

# They kept the title only as the first line of the summary.
title_of <- function(x) {
  if (is.null(x[["title"]])) sub("\n.*", "", x$report$text) else x$title
}

# Their robust sets were all for delta.
term_of_set <- function(x) c(attr(x, "term"), "delta")[1]

# Their LaTeX has our functions' prefix unescaped. Nothing saved since has a bare underscore.
valid_latex <- function(latex) gsub("clnc_", "clnc\\_", latex, fixed = TRUE)
