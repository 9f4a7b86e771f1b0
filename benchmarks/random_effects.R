# nlme on the samples that random_effects.py wrote, started at the true values.
suppressMessages(library(nlme))
args <- commandArgs(trailingOnly = TRUE)
samples <- split(read.csv(args[1]), ~sample)
random <- as.formula(paste(args[2], "~ 1 | unit"))
fit <- function(fish) {
  tryCatch(
    as.numeric(logLik(suppressWarnings(nlme(
      length ~ exp(Linf) * (1 - exp(-exp(K) * (age - t0))),
      data = fish, fixed = Linf + K + t0 ~ 1, random = random,
      start = c(log(500), log(0.3), -0.5), method = "ML"
    )))),
    error = function(e) NA
  )
}
invisible(fit(samples[[1]]))
for (fish in samples) {
  began <- Sys.time()
  llf <- fit(fish)
  cat(as.numeric(Sys.time() - began, units = "secs"), llf, "\n")
}
