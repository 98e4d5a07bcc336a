# The stacked estimating equations, with numerical derivatives throughout.
# `par` is a list of parameter blocks; each function returns one row of scores per subject.

arm_probability <- function(s, par) {
  if (is.null(par$assignment)) s$p else plogis(drop(s$assignment %*% par$assignment))
}

arm_contrast <- function(s, par) {
  p <- arm_probability(s, par)
  s$z / p - (1 - s$z) / (1 - p)
}

two_sided <- function(s) any(s$x > s$z)

type_probabilities <- function(s, eta) {
  odds <- exp(s$compliance %*% matrix(eta, ncol(s$compliance)))
  odds <- cbind(never = 1, complier = odds[, 1], always = if (two_sided(s)) odds[, 2] else 0)
  as.data.frame(odds / rowSums(odds))
}

# The types that fit each subject's arm and treatment.
possible_types <- function(s, eta) {
  type_probabilities(s, eta) * cbind(1 - s$x, s$x == s$z, s$x)
}

compliance_scores <- function(s, par) {
  possible <- possible_types(s, par$compliance)
  gap <- possible / rowSums(possible) - type_probabilities(s, par$compliance)
  scores <- cbind(s$compliance * gap$complier, if (two_sided(s)) s$compliance * gap$always)
  scores * s$real * s$w * abs(arm_contrast(s, par))
}

change_design <- function(s, x, complier, always) {
  cbind((1 - x) * s$effect, x * s$effect, (1 - x) * complier * s$differential,
        if (two_sided(s)) x * always * s$differential)
}

two_step_design <- function(s, par) {
  possible <- possible_types(s, par$compliance)
  posterior <- possible / rowSums(possible)
  change_design(s, s$x, posterior$complier, posterior$always)
}

residual <- function(s, design, theta) {
  s$w * (s$up - (s$up + s$down) * plogis(drop(design %*% theta) + s$offset))
}

binomial_scores <- function(s, design, theta) design * residual(s, design, theta)

kappa_scores <- function(s, par) {
  p <- arm_probability(s, par)
  contrast <- arm_contrast(s, par)
  as_type <- function(weight, x, complier, always) {
    weight * binomial_scores(s, change_design(s, x, complier, always), par$kappa)
  }
  as_type(s$z * (1 - s$x) / p, 0, 0, 0) + as_type((s$x - 1) * contrast, 0, 1, 0) +
    as_type(s$x * contrast, 1, 1, 0) + as_type((1 - s$z) * s$x / (1 - p), 1, 0, 1)
}

delta_scores <- function(s, par, method) {
  gap <- change_design(s, 1, 1, 0) - change_design(s, 0, 1, 0)
  effect <- drop(gap %*% par[[method]])
  s$real * s$w * s$x * arm_contrast(s, par) * (effect - par[[paste(method, "delta")]])
}

naive_design <- function(s, method) cbind(1, if (method == "as_treated") s$x else s$z)

# The arms are weighted if the chance of assignment is described. Per protocol keeps x = z.
naive_weight <- function(s, par, method) {
  described <- method != "as_treated" && (!is.null(par$assignment) || !anyNA(s$p))
  weight <- if (described) abs(arm_contrast(s, par)) else 1
  if (method == "per_protocol") weight * (s$x == s$z) else weight
}

omitted_scores <- function(s, par) {
  extra <- s$compliance[, setdiff(colnames(s$compliance), colnames(s$effect)), drop = FALSE]
  cbind((1 - s$x) * extra, s$x * extra) * residual(s, two_step_design(s, par), par$two_step)
}

# Improved and worsened among treated, then untreated, compliers.
complier_changes <- function(s, par) {
  changes <- cbind(s$up * exp(-s$offset / 2), s$down * exp(s$offset / 2))
  cbind(s$x * changes, (s$x - 1) * changes) * arm_contrast(s, par)
}

block_scores <- function(name, s, par) {
  observed <- s$real * s$w
  as.matrix(switch(
    name,
    assignment = observed * (s$z - arm_probability(s, par)) * s$assignment,
    compliance = compliance_scores(s, par),
    two_step = binomial_scores(s, two_step_design(s, par), par$two_step),
    kappa = kappa_scores(s, par),
    `two_step delta` = delta_scores(s, par, "two_step"),
    `kappa delta` = delta_scores(s, par, "kappa"),
    totals = observed * sweep(complier_changes(s, par), 2, par$totals),
    uptake = observed * abs(arm_contrast(s, par)) * cbind(s$z, 1 - s$z) *
      outer(s$x, par$uptake, "-"),
    omitted = omitted_scores(s, par),
    naive_weight(s, par, name) * binomial_scores(s, naive_design(s, name), par[[name]])
  ))
}

# Append a block, solved by Newton's method with the earlier ones held fixed.
solve_block <- function(name, start, s, par) {
  total <- function(value) colSums(block_scores(name, s, replace(par, name, list(value))))
  value <- start
  for (iteration in 1:50) {
    step <- solve(numDeriv::jacobian(total, value, method = "simple"), total(value))
    value <- value - step / max(1, abs(step))
    if (max(abs(step)) < 1e-11) {
      return(replace(par, name, list(unname(value))))
    }
  }
  stop("no root for ", name)
}

# Each cluster's influence on the named blocks; its cross product is the sandwich.
influence <- function(s, par, blocks, clustered) {
  scores <- function(values) {
    do.call(cbind, lapply(names(par), block_scores, s, relist(values, par)))
  }
  values <- unlist(par)
  owner <- rep(names(par), lengths(par))
  jacobian <- numDeriv::jacobian(function(v) colSums(scores(v)), values, method.args = list(r = 2))
  # The omitted terms' score is itself the quantity of interest.
  diag(jacobian)[owner == "omitted"] <- -1
  clusters <- length(unique(s$cluster[s$real == 1]))
  factor <- if (clustered) sqrt(clusters / (clusters - 1)) else 1
  each <- factor * rowsum(scores(values), s$cluster) %*% t(solve(jacobian))
  each[, unlist(lapply(blocks, function(name) which(owner == name))), drop = FALSE]
}
