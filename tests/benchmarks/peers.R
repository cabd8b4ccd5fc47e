# R's side of the benchmarks. Arguments: the job and a CSV file. Reading the file is not timed.
arguments <- commandArgs(trailingOnly = TRUE)
needs <- switch(arguments[1], etm = "etm", msm = , msm3 = "msm", nnet = "nnet", "survival")
if (!suppressMessages(require(needs, character.only = TRUE, quietly = TRUE))) quit(status = 3)
rows <- read.csv(arguments[2])

cav <- function(covariates) {
  start <- rbind(c(0, 0.25, 0, 0.25), c(0.166, 0, 0.166, 0.166), c(0, 0.25, 0, 0.25), 0)
  fit <- msm(state ~ time, id, data = rows, qmatrix = start, deathexact = 4, covariates = covariates,
             control = list(fnscale = 4000, maxit = 10000))
  -fit$minus2loglik / 2
}

jobs <- list(
  etm = function() {
    data <- data.frame(id = rows$id, entry = rows$start, exit = rows$stop, from = rows$from,
                       to = ifelse(rows$to < 0, "cens", rows$to))
    fit <- etm(data, c("0", "1", "2"), upper.tri(diag(3)), "cens", s = 0)
    at <- findInterval(5, fit$time)
    c(fit$est[1, , at], sqrt(sapply(paste(0, 0:2), function(pair) fit$cov[pair, pair, at])))
  },
  survfit = function() {
    fit <- survfit(Surv(start, stop, factor(to, c(-1, 1, 2))) ~ 1, rows, id = id, istate = factor(from, 0:2),
                   timefix = FALSE)
    fit$pstate[findInterval(5, fit$time), ]
  },
  coxph = function() {
    fit <- coxph(Surv(stop, to == 1) ~ x0 + x1 + x2 + x3 + x4, rows, timefix = FALSE)
    c(coef(fit), sqrt(diag(vcov(fit))))
  },
  msm = function() cav(~dage),
  msm3 = function() cav(~ sex + age + dage),
  nnet = function() {
    on <- which(diff(rows$id) == 0)
    moves <- data.frame(to = factor(rows$state[on + 1]), rows[on, grep("^x", names(rows)), drop = FALSE])
    fits <- lapply(split(moves, rows$state[on]), function(own) {
      if (ncol(own) > 1) multinom(to ~ ., own, trace = FALSE, Hess = TRUE)
      else multinom(to ~ 1, as.data.frame(table(own)), weights = Freq, trace = FALSE, Hess = TRUE)
    })
    -sum(sapply(fits, deviance)) / 2
  },
  survdiff = function() survdiff(Surv(stop, to == 2) ~ from, rows)$chisq,
  clogit = function() {
    fit <- clogit(outcome ~ x0 + x1 + x2 + x3 + x4 + x5 + strata(id), rows)
    c(coef(fit), sqrt(diag(vcov(fit))))
  }
)
seconds <- NULL
while (length(seconds) < 3 && sum(seconds) < 10) {
  seconds <- c(seconds, system.time(answer <- jobs[[arguments[1]]]())[["elapsed"]])
}
peak <- as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1024
cat(sprintf("%.17g", c(seconds[1], min(seconds), peak, answer)))
