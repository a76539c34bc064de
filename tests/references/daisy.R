# Writes daisy.json: a mixed table and its Gower distances by cluster::daisy. make.sh runs it.
library(cluster)
set.seed(1)
n <- 14
gaps <- function(x) replace(x, sample(n, 2), NA)
sizes <- c("tiny", "small", "medium", "large", "huge")
table <- data.frame(
  mass = gaps(round(rnorm(n, 50, 9), 1)),
  count = gaps(sample(0:6, n, TRUE)),
  constant = rep(3, n),
  colour = gaps(factor(sample(c("red", "green", "blue"), n, TRUE))),
  size = gaps(ordered(sample(sizes[c(2, 3, 5)], n, TRUE), sizes)),
  rare = gaps(runif(n) < 0.4),
  common = runif(n) < 0.7
)
distances <- suppressWarnings(daisy(table, "gower"))
listed <- function(x) {
  cells <- if (is.factor(x)) paste0('"', x, '"') else tolower(as.character(x))
  paste0("[", paste(ifelse(is.na(x), "null", cells), collapse = ", "), "]")
}
columns <- paste0('  "', names(table), '": ', sapply(table, listed), collapse = ",\n")
cat('{"table": {\n', columns, '},\n"distances": ', listed(as.vector(distances)), "}\n", sep = "",
    file = "daisy.json")
