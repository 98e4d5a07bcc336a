# The balanced estimator of a binary outcome, from its definition, with numerical derivatives.

balanced_setting <- function(data, spec) {
  design <- function(name) model.matrix(as.formula(paste("~", spec[[name]])), data)
  both <- !is.na(data$y1 + data$y2)
  w <- if (is.null(spec$weights)) rep(1, nrow(data)) else data[[spec$weights]]
  list(
    z = data$z, x = data$x, w = w / mean(w), effect = design("effect"),
    differential = design("differential"), two_sided = any(data$x > data$z),
    up = both & data$y2 > data$y1, down = both & data$y2 < data$y1,
    balance = cbind(ifelse(is.na(data$y1), 0, data$y1), is.na(data$y1), design("adjust")),
    offset = if (is.null(spec$p_assigned)) 0 else qlogis(data[[spec$p_assigned]]),
    cluster = if (is.null(spec$cluster)) seq_len(nrow(data)) else data[[spec$cluster]],
    clustered = !is.null(spec$cluster)
  )
}

chance <- function(s, eta) plogis(drop(s$balance %*% eta) + s$offset)

# Treated and untreated compliers, never-takers and always-takers.
type_weights <- function(s, eta) {
  p <- chance(s, eta)
  contrast <- s$z / p - (1 - s$z) / (1 - p)
  weights <- cbind(
    s$x * contrast, (s$x - 1) * contrast, s$z * (1 - s$x) / p, (1 - s$z) * s$x / (1 - p)
  )
  s$w * weights[, seq_len(3 + s$two_sided)]
}

type_rows <- function(type, a, b, two_sided) {
  cbind(a * type %in% 2:3, a * type %in% c(1, 4), b * (type == 2), if (two_sided) b * (type == 4))
}

# The scores are centred, since those of the observed rows need not sum to 0.
score_variance <- function(s, scores) {
  sums <- rowsum(scores - s$w %o% (colSums(scores) / sum(s$w)), s$cluster)
  n <- length(s$z)
  for_clusters <- if (s$clustered) nrow(sums) / (nrow(sums) - 1) else 1
  crossprod(sums) * n / (n - ncol(s$balance)) * for_clusters
}

arm_scores <- function(s, eta) s$balance * s$w * (s$z - chance(s, eta))

# What smoothing adds to each type's totals of ups and of downs, and the floors of their variances.
smoothing <- function(s, eta) {
  changes <- function(eta) cbind(type_weights(s, eta) * s$up, type_weights(s, eta) * s$down)
  totals <- colSums(changes(eta))
  along <- numDeriv::jacobian(function(e) colSums(changes(e)), eta) %*%
    solve(numDeriv::jacobian(function(e) colSums(arm_scores(s, e)), eta))
  variance <- diag(score_variance(s, changes(eta) - arm_scores(s, eta) %*% t(along)))
  p <- chance(s, eta)
  half <- tapply((s$w / ifelse(s$z == 1, p, 1 - p))^2, s$z, mean) / 2
  floors <- c(half[["1"]] + s$two_sided * half[["0"]], sum(half), half[["1"]], half[["0"]])
  floors <- rep(floors[seq_len(3 + s$two_sided)], 2)
  list(added = (sqrt(totals^2 + 2 * (variance + floors)) - totals) / 2, floors = floors)
}

balanced_fit <- function(data, spec) {
  s <- balanced_setting(data, spec)
  eta <- suppressWarnings(glm.fit(
    s$balance, s$z, s$w,
    offset = s$offset + 0 * s$z, family = binomial(), control = list(epsilon = 1e-13)
  ))$coefficients
  smoothed <- smoothing(s, eta)
  types <- seq_len(3 + s$two_sided)
  rows <- lapply(types, type_rows, s$effect, s$differential, s$two_sided)
  pseudo <- t(sapply(rows, function(each) colSums(s$w * each) / sum(s$w)))[c(types, types), ]
  rose <- rep(1:0, each = length(types))
  unit_scores <- function(theta) pseudo * drop(rose - plogis(pseudo %*% theta))
  own <- length(eta) + seq_len(ncol(pseudo))

  scores <- function(par) {
    weights <- type_weights(s, par[seq_along(eta)])
    change <- Reduce(`+`, Map(function(design, type) {
      design * weights[, type] * drop(s$up - (s$up + s$down) * plogis(design %*% par[own]))
    }, rows, types))
    effect <- drop((rows[[1]] - rows[[2]]) %*% par[own])
    cbind(arm_scores(s, par[seq_along(eta)]), change, weights[, 1] * (effect - par[length(par)]))
  }
  total <- function(par) {
    sums <- colSums(scores(par))
    replace(sums, own, sums[own] + colSums(smoothed$added * unit_scores(par[own])))
  }
  par <- c(eta, numeric(length(own) + 1))
  for (iteration in 1:25) {
    step <- solve(numDeriv::jacobian(total, par, method = "simple"), total(par))
    par <- par - step / max(1, abs(step))
  }
  meat <- score_variance(s, scores(par))
  meat[own, own] <- meat[own, own] + crossprod(sqrt(smoothed$floors) * unit_scores(par[own]))
  bread <- solve(numDeriv::jacobian(total, par))[-seq_along(eta), ]
  list(estimate = par[-seq_along(eta)], covariance = c(bread %*% meat %*% t(bread)))
}
