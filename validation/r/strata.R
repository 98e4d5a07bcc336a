# From each subject's influence, a row of `f`, to a covariance.

unstratified_variance <- function(s, f) {
  sums <- rowsum(f, s$cluster)
  crossprod(sums) * if (s$clustered) nrow(sums) / (nrow(sums) - 1) else 1
}

variance_within_strata <- function(s, f) {
  strata <- split(seq_along(s$z), s$stratum)
  Reduce(`+`, lapply(strata, function(rows) {
    arms <- split(rows, s$z[rows])
    between <- tcrossprod(colSums(f[rows, , drop = FALSE]))
    if (min(vapply(arms, function(arm) length(unique(s$cluster[arm])), 0)) < 2) {
      return(between * length(strata) / (length(strata) - 1))
    }
    within <- lapply(arms, function(arm) {
      units <- rowsum(f[arm, , drop = FALSE], s$unit[arm], reorder = FALSE)
      sums <- rowsum(scale(units, scale = FALSE), s$cluster[arm][!duplicated(s$unit[arm])])
      crossprod(sums) * nrow(sums) / (nrow(sums) - 1)
    })
    n <- length(unique(s$unit[rows]))
    (1 - 1 / n) * (within[[1]] + within[[2]]) + between / n
  }))
}

# Each stratum's share in the treatment arm, of the units that were randomised.
stratum_share <- function(s) {
  first <- !duplicated(s$unit)
  c(tapply(s$z[first], s$stratum[first], mean)[as.character(s$stratum)])
}
