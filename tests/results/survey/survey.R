# Draws three samples of deaths with known causes, and gives the survey package's standard errors for them.
# Run `Rscript survey.R` in this folder. The stored figures are from R 4.5.3 with survey 4.5.
suppressMessages(library(survey))
set.seed(1)
causes <- c("birth", "fever", "heart", "injury")

draw <- function(sample, region, village, weight, tilt) {
  n <- length(region)
  age <- ifelse(runif(n) < plogis(-1.2 + 0.5 * tilt[, 1]), "neonate", "adult")
  year <- sample(2020:2021, n, replace = TRUE)
  odds <- exp(tilt + outer(region - 2, c(0, 1.2, -1, 0)) + outer(year - 2020, c(0, 0.3, 0, 0)))
  odds <- odds * cbind(3 * (age == "neonate"), 1, age == "adult", 0.5 * (age == "adult"))
  cause <- apply(odds, 1, function(p) sample(causes, 1, prob = p))
  data.frame(sample, region, village, weight, age, year, cause)
}

flat <- matrix(0, 900, 4)
region <- rep(1:3, c(200, 300, 400))
village <- rep(1:45, sample(20:45, 45, replace = TRUE))
home <- (village - 1) %/% 15 + 1
weight <- round(c(4, 10, 20)[home] * exp(rnorm(45, sd = 0.3))[village] * runif(length(village), 0.6, 1.4), 1)
samples <- list(
  simple = draw("simple", sample(region), 0, 10, flat),
  stratified = draw("stratified", region, 0, c(30, 12, 5)[region], flat),
  cluster = draw("cluster", home, village, weight, matrix(rnorm(180, sd = 0.6), 45)[village, ])
)
write.csv(do.call(rbind, samples), "deaths.csv", row.names = FALSE, quote = FALSE)

designs <- list(
  simple = svydesign(~1, weights = ~weight, data = samples$simple),
  stratified = svydesign(~1, strata = ~region, weights = ~weight, data = samples$stratified),
  cluster = svydesign(~village, strata = ~region, weights = ~weight, data = samples$cluster)
)
rows <- list()
for (name in names(designs)) for (label in causes) {
  design <- update(designs[[name]], y = as.numeric(cause == label))
  years <- svyby(~y, ~year, design, svymean, covmat = TRUE)
  ages <- svyby(~y, ~age, design, svymean, covmat = TRUE)
  figures <- list(
    fraction = svymean(~y, design),
    total = svytotal(~y, design),
    change = svycontrast(years, c(-1, 1)),
    fraction_2021 = svycontrast(years, c(0, 1)),
    standardised = svycontrast(ages, c(0.6, 0.4)),
    without_birth = svymean(~y, subset(design, cause != "birth"))
  )
  for (figure in names(figures)) rows[[length(rows) + 1]] <- data.frame(
    sample = name, figure, cause = label,
    mean = signif(as.numeric(coef(figures[[figure]])), 9), se = signif(as.numeric(SE(figures[[figure]])), 9)
  )
}
write.csv(do.call(rbind, rows), "figures.csv", row.names = FALSE, quote = FALSE)
