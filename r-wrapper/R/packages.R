#' A fit in other packages
#'
#' * **lmtest** and **car**: `coeftest()`, `coefci()` and `linearHypothesis()` use the fit's own
#'   distributions: the normal and chi-squared or, as for `"2sls"`, a jackknife or a pool, t and
#'   F on the fewest degrees of freedom of any term.
#' * **mice**: `pool()` and `D1()` combine fits of imputed data, on the fits' own degrees of freedom
#'   unless you give `dfcom`. Only those of `"2sls"` are finite. See also [clnc_pool()].
#' * **sandwich**: `estfun()` gives each subject's influence function, so `sandwich()` and
#'   `vcovCL()`, of type HC0 or HC1, allow for every estimated step. With `freq` it has a row for
#'   each subject, not for each row of the table. It leaves out the small terms for
#'   pseudo-observations and, in a balanced fit, the factor for the number of covariates. For one
#'   level of clusters, prefer `cluster`. `vcovOPG()`, `vcovHC()` and `vcovPC()` need a likelihood
#'   or residuals, and are errors. In place of `vcovBS()`, use [clnc_bootstrap()]. A fit by
#'   `"2sls"` refuses `estfun()` and all that rests on it, since none would give its variance.
#' * **parameters**: `model_parameters()`, `ci()`, `standard_error()` and `p_value()` work on a fit,
#'   its step one, a jackknife, a pool and several fits. `compare_parameters()` takes only models
#'   from a list of its own, so give it tables:
#'   `compare_parameters(model_parameters(one), model_parameters(other))`.
#' * **texreg** makes tables of the same results, and **gtsummary** of a fit. To gtsummary,
#'   `glance()` gives only its numbers, since `add_glance_table()` cannot hold text.
#'
#' A bootstrap is not a model to these packages. Its `table` is a plain data frame.
#'
#' @name clnc-packages
#' @rawNamespace S3method(lmtest::coeftest, clnc_estimates, own_coeftest)
#' @rawNamespace S3method(lmtest::coefci, clnc_estimates, own_coefci)
#' @rawNamespace S3method(car::linearHypothesis, clnc_estimates, own_hypothesis)
#' @rawNamespace S3method(sandwich::estfun, clnc, influence_functions)
#' @rawNamespace S3method(sandwich::bread, clnc, identity_bread)
#' @rawNamespace S3method(sandwich::vcovBS, clnc, resampled_rows)
#' @rawNamespace S3method(parameters::model_parameters, clnc_estimates, parameters_table)
#' @rawNamespace S3method(parameters::model_parameters, clnc_fits, parameters_table)
#' @rawNamespace S3method(parameters::ci, clnc_estimates, parameters_ci)
#' @rawNamespace S3method(parameters::ci, clnc_fits, parameters_ci)
#' @rawNamespace S3method(parameters::p_value, clnc_estimates, parameters_p)
#' @rawNamespace S3method(parameters::p_value, clnc_fits, parameters_p)
#' @rawNamespace S3method(broom.helpers::model_identify_variables, clnc, terms_as_variables)
#' @rawNamespace S3method(broom.helpers::model_list_variables, clnc, listed_variables)
#' @rawNamespace S3method(broom.helpers::model_get_model_matrix, clnc, no_model_matrix)
#' @rawNamespace S3method(broom.helpers::model_get_n, clnc, subjects_by_term)
NULL

own_coeftest <- function(x, vcov. = NULL, df = fewest_df(x), ...) { # nolint: object_name_linter.
  lmtest::coeftest.default(x, vcov. = vcov., df = df, ...)
}

own_coefci <- function(x, parm = NULL, level = 0.95, vcov. = NULL, # nolint: object_name_linter.
                       df = fewest_df(x), ...) {
  lmtest::coefci.default(x, parm = parm, level = level, vcov. = vcov., df = df, ...)
}

own_hypothesis <- function(model, ..., test = if (is.finite(fewest_df(model))) "F" else "Chisq") {
  default <- utils::getS3method("linearHypothesis", "default", envir = asNamespace("car"))
  default(model, ..., test = test, error.df = fewest_df(model))
}

influence_functions <- function(x, ...) {
  found <- call_core("influence", inputs = current(x)$inputs)
  # These would take the values for a likelihood's scores, or for residuals times covariates.
  misreaders <- c(sandwich::vcovOPG, sandwich::meatHC, sandwich::meatPC)
  if (any(vapply(misreaders, identical, NA, sys.function(sys.parent())))) {
    abort("vcovOPG(), vcovHC() and vcovPC() do not apply to this fit. Use vcov() or vcovCL().")
  }
  values <- matrix(found$values, found$rows, dimnames = list(NULL, names(coef(x))))
  in_table <- c(found$rows, length(x$inputs$columns[[1]]$values[[1]]))
  if (any(found$freq != 1) && nobs(x) %in% in_table) {
    abort("Here the subjects could be taken for the table's rows. Fit with cluster= instead.")
  }
  if (!is.null(found$freq)) values <- (values / found$freq)[rep(seq_len(found$rows), found$freq), ]
  nrow(values) * values
}

identity_bread <- function(x, ...) replace(vcov(x), TRUE, diag(length(coef(x))))

# vcovBS() refits with subset= set to numbers up to nobs(), so these must be the data's rows.
resampled_rows <- function(x, ...) {
  if (!is.null(x$rows) || !is.null(x$inputs$options$freq) || length(dropped_rows(x)) > 0) {
    abort("vcovBS() would draw the wrong rows of this fit. Use clnc_bootstrap().")
  }
  sandwich::vcovBS.default(x, ...)
}

refuse_options <- function(names, ...) {
  given <- intersect(names, names(Filter(function(x) length(x) > 0 && !isFALSE(x), list(...))))
  if (length(given) > 0) abort(given[1], "= would be ignored. For clusters, fit with cluster=.")
}

parameters_table <- function(model, ci = 0.95, exponentiate = FALSE, keep = NULL, drop = NULL,
                             ...) {
  refuse_options(
    c("vcov", "vcov_args", "robust", "bootstrap", "ci_method", "standardize", "p_adjust"), ...
  )
  if (is.null(ci)) ci <- 0.95
  if (length(ci) != 1) abort("Give one level as ci=.")
  table <- tidy(model, conf.level = ci, exponentiate = exponentiate)
  if (exponentiate) table$std.error <- table$estimate * table$std.error # as parameters has it
  result <- data.frame(
    names(coef(model)), table$estimate, table$std.error, ci, table$conf.low, table$conf.high,
    table$statistic, degrees_of_freedom(model), table$p.value
  )
  statistic <- test_letter(model)
  names(result) <- c(
    "Parameter", "Coefficient", "SE", "CI", "CI_low", "CI_high", statistic, "df_error", "p"
  )
  result <- result[chosen_terms(result$Parameter, keep, drop), ]
  structure(
    result,
    class = c("parameters_model", "see_parameters_model", "data.frame"), ci = ci,
    exponentiate = exponentiate, model_class = class(model), digits = 2, ci_digits = 2,
    p_digits = 3, pretty_names = stats::setNames(nm = result$Parameter)
  )
}

chosen_terms <- function(terms, keep, drop) {
  matches <- function(patterns) {
    if (!is.character(patterns)) abort("keep= and drop= take regular expressions for the terms.")
    grepl(paste(patterns, collapse = "|"), terms, perl = TRUE)
  }
  chosen <- if (is.null(keep)) rep(TRUE, length(terms)) else matches(keep)
  if (!is.null(drop)) chosen <- chosen & !matches(drop)
  if (!any(chosen)) abort("keep= and drop= leave none of the terms: ", toString(terms), ".")
  chosen
}

parameters_columns <- function(model, columns, ...) {
  refuse_options(c("method", "dof"), ...)
  data.frame(unclass(parameters_table(model, ...))[c("Parameter", columns)])
}

parameters_ci <- function(x, ci = 0.95, ...) {
  at_level <- function(level) parameters_columns(x, c("CI", "CI_low", "CI_high"), ci = level, ...)
  do.call(rbind, lapply(ci, at_level))
}

parameters_p <- function(model, ...) parameters_columns(model, "p", ...)

# gtsummary looks for a variable behind each term. Here each term stands for itself.
terms_as_variables <- function(model, ...) {
  terms <- names(coef(model))
  data.frame(
    term = terms, variable = terms, var_class = "numeric", var_nlevels = NA_integer_,
    var_type = "continuous"
  )
}

listed_variables <- function(model, labels = NULL, only_variable = FALSE, ...) {
  table <- terms_as_variables(model)[-1]
  labels <- unlist(labels)
  table$label_attr <- NA_character_
  table$var_label <- replace(table$variable, match(names(labels), table$variable, 0), labels)
  if (only_variable) table$variable else table
}

no_model_matrix <- function(model, ...) NULL

subjects_by_term <- function(model, ...) {
  structure(data.frame(term = names(coef(model)), n_obs = nobs(model)), N_obs = nobs(model))
}

# texreg's generic is S4, so its method can be set only once texreg is there.
offer_to_texreg <- function() {
  register <- function(...) {
    texreg <- asNamespace("texreg")
    extract <- function(model, ...) {
      table <- tidy(model)
      size <- if (!inherits(model, "clnc_fits")) { # each of several fits has its own
        list(gof.names = "Num. obs.", gof = nobs(model), gof.decimal = FALSE)
      }
      terms <- list(names(coef(model)), table$estimate, table$std.error, table$p.value)
      do.call(texreg$createTexreg, c(terms, size))
    }
    where <- new.env(parent = texreg)
    methods::setPackageName("clnc", where)
    for (class in c("clnc", "clnc_estimates", "clnc_reestimated", "clnc_fits")) {
      methods::setOldClass(class, where = where)
      methods::setMethod(texreg$extract, class, extract, where = where)
    }
  }
  setHook(packageEvent("texreg", "onLoad"), register)
  if (isNamespaceLoaded("texreg")) register()
}
