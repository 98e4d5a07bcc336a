# The benchmark's R peer: the two steps by glm and clogit, as a user would write them.
library(survival)

glm_and_clogit <- function(data) {
  first <- glm(x ~ v, quasibinomial, data[data$z == 1, ], weights = 1 / p)
  pairs <- data[data$y1 + data$y2 == 1, ]
  after <- cbind(1 - pairs$x, pairs$x, (1 - pairs$z) * predict(first, pairs, type = "response"))
  long <- data.frame(y = c(pairs$y1, pairs$y2), pair = seq_len(nrow(pairs)))
  long$design <- rbind(0 * after, after)
  sqrt(diag(vcov(clogit(y ~ design + strata(pair), long, method = "breslow"))))
}

# The paper's design with rho = 0, alpha1 = alpha2 = 1 and beta = 0.
paper_sample <- function(n) {
  v <- rnorm(n)
  trait <- v + rnorm(n)
  p <- plogis(-v)
  z <- rbinom(n, 1, p)
  x <- z * rbinom(n, 1, plogis(trait / 2))
  data.frame(y1 = rbinom(n, 1, plogis(trait - 1)), y2 = rbinom(n, 1, plogis(trait)), z, x, v, p)
}

best_time <- function(work, times) min(replicate(times, system.time(work())[["elapsed"]]))

peer_times <- function() {
  set.seed(1)
  data <- paper_sample(1e6)
  from_r <- function() {
    vcov(clnc::clnc(cbind(y1, y2) ~ x | z, data, compliance = ~ v, p_assigned = p))
  }
  c(
    simulation = best_time(function() replicate(200, glm_and_clogit(paper_sample(500))), 3) / 200,
    peer = best_time(function() glm_and_clogit(data), 3),
    clnc = best_time(from_r, 4)
  )
}

# Fifty imputations by mice's defaults, two-stage least squares on each, and Rubin's rules.
imputed_two_stage <- function(data) {
  imputed <- mice::mice(data, m = 50, printFlag = FALSE, seed = 1)
  fits <- lapply(mice::complete(imputed, "all"), function(each) {
    estimatr::iv_robust(y2 ~ x + y1 | z + y1, each)
  })
  each <- sapply(fits, function(fit) c(coef(fit)[["x"]], vcov(fit)["x", "x"]))
  sqrt(mice::pool.scalar(each[1, ], each[2, ])$t)
}

imputation_times <- function(file) {
  data <- read.csv(file)
  c(peer = best_time(function() imputed_two_stage(data), 3))
}

cluster_times <- function(file) {
  data <- read.csv(file)
  cr2 <- function() estimatr::iv_robust(y2 ~ x + y1 + v | z + y1 + v, data, clusters = data$clinic)
  c(peer = best_time(cr2, 3))
}
