#' A fit in other packages
#'
#' * **lmtest** and **car**: `coeftest()`, `coefci()` and `linearHypothesis()` use the normal and
#'   chi-squared distributions, as the fit does.
#' * **mice**: `pool()` and `D1()` combine fits of imputed data, as for a large sample unless
#'   you give `dfcom`. See also [clnc_pool()].
#' * **sandwich**: `estfun()` gives each subject's influence function, so `vcovCL()` and its like
#'   allow for every estimated step. With `freq` it has a row for each subject, not for each row of
#'   the table. It leaves out the small terms for pseudo-observations and, in a balanced fit, the
#'   factor for the number of covariates. For one level of clusters, prefer `cluster`.
#' * **parameters**, **texreg** and **gtsummary** make tables of the terms.
#'
#' @name clnc-packages
#' @rawNamespace S3method(lmtest::coeftest, clnc_estimates, normal_coeftest)
#' @rawNamespace S3method(lmtest::coefci, clnc_estimates, normal_coefci)
#' @rawNamespace S3method(car::linearHypothesis, clnc_estimates, normal_hypothesis)
#' @rawNamespace S3method(sandwich::estfun, clnc, influence_functions)
#' @rawNamespace S3method(sandwich::bread, clnc, identity_bread)
#' @rawNamespace S3method(parameters::model_parameters, clnc_estimates, parameters_table)
#' @rawNamespace S3method(broom.helpers::model_identify_variables, clnc, terms_as_variables)
#' @rawNamespace S3method(broom.helpers::model_list_variables, clnc, listed_variables)
#' @rawNamespace S3method(broom.helpers::model_get_model_matrix, clnc, no_model_matrix)
#' @rawNamespace S3method(broom.helpers::model_get_n, clnc, subjects_by_term)
NULL

test_df <- function(x) if (inherits(x, "clnc_reestimated")) df.residual(x) else Inf

normal_coeftest <- function(x, vcov. = NULL, df = test_df(x), ...) { # nolint: object_name_linter.
  lmtest::coeftest.default(x, vcov. = vcov., df = df, ...)
}

normal_coefci <- function(x, parm = NULL, level = 0.95, vcov. = NULL, # nolint: object_name_linter.
                          df = test_df(x), ...) {
  lmtest::coefci.default(x, parm = parm, level = level, vcov. = vcov., df = df, ...)
}

normal_hypothesis <- function(model, ..., test = if (is.finite(test_df(model))) "F" else "Chisq") {
  default <- utils::getS3method("linearHypothesis", "default", envir = asNamespace("car"))
  default(model, ..., test = test, error.df = test_df(model))
}

influence_functions <- function(x, ...) {
  found <- call_core("influence", inputs = current(x)$inputs)
  values <- matrix(found$values, found$rows, dimnames = list(NULL, names(coef(x))))
  in_table <- c(found$rows, length(x$inputs$columns[[1]]$values[[1]]))
  if (any(found$freq != 1) && nobs(x) %in% in_table) {
    abort("Here the subjects could be taken for the table's rows. Fit with cluster= instead.")
  }
  if (!is.null(found$freq)) values <- (values / found$freq)[rep(seq_len(found$rows), found$freq), ]
  nrow(values) * values
}

identity_bread <- function(x, ...) replace(vcov(x), TRUE, diag(length(coef(x))))

parameters_table <- function(model, ci = 0.95, exponentiate = FALSE, ...) {
  other <- c("vcov", "vcov_args", "robust", "bootstrap", "ci_method", "standardize", "p_adjust")
  given <- intersect(other, names(Filter(function(x) length(x) > 0 && !isFALSE(x), list(...))))
  if (length(given) > 0) abort(given[1], "= would be ignored. For clusters, fit with cluster=.")
  table <- tidy(model, conf.level = if (is.null(ci)) 0.95 else ci, exponentiate = exponentiate)
  if (exponentiate) table$std.error <- table$estimate * table$std.error # as parameters has it
  statistic <- if (is.finite(test_df(model))) "t" else "z"
  result <- data.frame(
    table$term, table$estimate, table$std.error, if (is.null(ci)) 0.95 else ci, table$conf.low,
    table$conf.high, table$statistic, test_df(model), table$p.value
  )
  names(result) <- c(
    "Parameter", "Coefficient", "SE", "CI", "CI_low", "CI_high", statistic, "df_error", "p"
  )
  structure(
    result,
    class = c("parameters_model", "see_parameters_model", "data.frame"), ci = result$CI[1],
    exponentiate = exponentiate, model_class = class(model), digits = 2, ci_digits = 2,
    p_digits = 3, pretty_names = stats::setNames(nm = table$term)
  )
}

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
      texreg$createTexreg(
        table$term, table$estimate, table$std.error, table$p.value,
        gof.names = "Num. obs.", gof = nobs(model), gof.decimal = FALSE
      )
    }
    where <- new.env(parent = texreg)
    methods::setPackageName("clnc", where)
    methods::setOldClass(c("clnc", "clnc_estimates"), where = where)
    methods::setMethod(texreg$extract, "clnc", extract, where = where)
  }
  setHook(packageEvent("texreg", "onLoad"), register)
  if (isNamespaceLoaded("texreg")) register()
}
