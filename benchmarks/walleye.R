# The walleye analysis and a single fit in R. Arguments: a CSV file, the job, and repeats.
# Prints the median seconds, and then the answers.
suppressMessages(library(MASS))
arguments <- commandArgs(trailingOnly = TRUE)
fish <- read.csv(arguments[1], colClasses = c(sex = "factor"))
start <- list(Linf = 650, K = 0.17, tr = 4.2)

fit <- function(vary) {
  part <- function(name) if (name %in% vary) paste0(name, "[sex]") else name
  text <- sprintf("length ~ 432 + (%s - 432) * (1 - exp(-%s * (age - %s)))",
                  part("Linf"), part("K"), part("tr"))
  first <- Map(function(value, name) rep(value, 1 + name %in% vary), start, names(start))
  nls(as.formula(text), fish, first)
}
key <- function(vary) paste(c("differ", vary), collapse = " ")
subsets <- function(vary, size) combn(vary, size, simplify = FALSE)

whole <- function() {
  models <- unlist(lapply(3:0, subsets, vary = names(start)), recursive = FALSE)
  fits <- setNames(lapply(models, fit), sapply(models, key))
  statistics <- c()
  differs <- function(reduced, full) {
    test <- anova(fits[[key(reduced)]], fits[[key(full)]])
    statistics <<- c(statistics, test$F[2])
    test$`Pr(>F)`[2] < 0.05
  }
  current <- if (differs(NULL, names(start))) names(start)
  while (length(current)) {
    tenable <- Filter(function(m) !differs(m, current), subsets(current, length(current) - 1))
    if (!length(tenable)) break
    current <- tenable[[which.min(sapply(tenable, function(m) deviance(fits[[key(m)]])))]]
  }
  best <- fits[[key(current)]]
  profile <- suppressMessages(confint(best))

  set.seed(1)
  drawn <- fish
  means <- fitted(best)
  errors <- resid(best) - mean(resid(best))
  first <- split(unname(coef(best)), rep(factor(names(start), names(start)),
                                         1 + names(start) %in% current))
  draws <- replicate(999, {
    drawn$length <- means + sample(errors, replace = TRUE)
    coef(nls(formula(best), drawn, first))
  })
  list(sapply(fits, deviance), statistics, t(profile), apply(draws, 1, sort)[c(25, 975), ])
}
single <- function() {
  list(coef(nls(length ~ Linf * (1 - exp(-K * (age - t0))), fish,
                list(Linf = 650, K = 0.17, t0 = -2))))
}

job <- get(arguments[2])
for (i in 1:2) answers <- job()  # R compiles a function on its second call
seconds <- replicate(as.integer(arguments[3]), {
  began <- Sys.time()
  job()
  as.numeric(Sys.time() - began, units = "secs")
})
for (line in c(list(median(seconds)), answers)) cat(sprintf("%.12g", line), "\n")
