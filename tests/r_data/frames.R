# Writes every data frame of some R packages as CSV, and R's own answer for those that hold follow-up.
# Usage: Rscript frames.R follow-up.tsv FOLDER
suppressMessages(library(survival))
folder <- commandArgs(TRUE)[2]
questions <- read.delim(commandArgs(TRUE)[1], quote = "", row.names = 1)

# Each answer is a time in the middle of the follow-up, and the share in a state at that time.
middle <- function(times) signif(median(times), 2)

share <- function(fit, state, time) {
  found <- summary(fit, times = time, extend = TRUE)
  c(time, found$pstate[, fit$states == state])
}

km <- function(stop, died, start = NULL) {
  fit <- if (is.null(start)) survfit(Surv(stop, died) ~ 1) else survfit(Surv(start, stop, died) ~ 1)
  c(middle(stop), 1 - summary(fit, times = middle(stop))$surv)
}

incidence <- function(stop, cause, wanted, start = -1, censored = 0) {
  how <- factor(ifelse(cause %in% censored, "censor", as.character(cause)))
  how <- factor(how, c("censor", setdiff(levels(how), "censor")))
  share(survfit(Surv(start + 0 * stop, stop, how) ~ 1, id = seq_along(stop)), wanted, middle(stop))
}

stays <- function(id, start, stop, from, to, wanted) {
  to <- factor(ifelse(is.na(to), "censor", to), c("censor", sort(unique(to))))
  share(survfit(Surv(start, stop, to) ~ 1, id = id, istate = factor(from)), wanted, middle(stop))
}

# A state for each set of earlier events, and one for death. survfit takes no stay without length, so a death on the
# day of another event is moved a little later, and censoring later still; and everyone enters a little before 0.
cohort <- function(until, death, others) {
  others <- as.matrix(others)
  tied <- rowSums(others == death, na.rm = TRUE) > 0
  until <- ifelse(is.na(death), until + 2e-4, death + 1e-4 * tied)
  rows <- lapply(seq_along(until), function(i) {
    own <- others[i, ]
    times <- sort(unique(own[!is.na(own) & own >= 0]))
    states <- sapply(c(-1e-5, times), function(time) paste(c("had", which(own <= time)), collapse = " "))
    ends <- c(states[-1], if (is.na(death[i])) NA else "death")
    list(rep(i, length(states)), c(-1e-3, times), c(times, until[i]), states, ends)
  })
  parts <- lapply(1:5, function(k) unlist(lapply(rows, `[[`, k)))
  parts <- lapply(parts, `[`, parts[[3]] > parts[[2]])
  to <- factor(ifelse(is.na(parts[[5]]), "censor", parts[[5]]), c("censor", sort(unique(parts[[5]]))))
  fit <- survfit(Surv(parts[[2]], parts[[3]], to) ~ 1, id = parts[[1]], istate = factor(parts[[4]]), se.fit = FALSE)
  c(middle(until), share(fit, "death", middle(until) + 2e-4)[2])
}

# Each row dates the entry into its state.
changes <- function(id, time, state, wanted) {
  on <- which(c(id[-1] == id[-length(id)], FALSE))
  stays(id[on], time[on], time[on + 1], state[on], ifelse(state[on + 1] == state[on], NA, state[on + 1]), wanted)
}

first <- function(id, stop, event) {
  rows <- order(id, stop, -event)
  rows <- rows[event[rows] > 0 | !duplicated(id[rows], fromLast = TRUE)]
  rows <- rows[!duplicated(id[rows])]
  km(stop[rows], event[rows] > 0)
}

when <- function(time, status) ifelse(status == 1, time, NA)
days <- function(dates, since) as.numeric(dates - since)

for (package in c("datasets", "survival", "KMsurv", "Epi", "timereg", "msm", "etm")) {
  for (item in data(package = package)$results[, "Item"]) {
    name <- sub(" .*", "", item)
    loaded <- new.env()
    suppressWarnings(data(list = sub(".*\\((.*)\\)", "\\1", item), package = package, envir = loaded))
    if (!is.data.frame(loaded[[name]])) next
    key <- paste0(package, "-", name)
    write.csv(loaded[[name]], file.path(folder, paste0(key, ".csv")))
    if (key %in% rownames(questions) && questions[key, "expression"] != "") {
      answer <- suppressWarnings(eval(parse(text = questions[key, "expression"]), loaded[[name]]))
      cat(key, format(answer, digits = 12), "\n")
    }
  }
}
