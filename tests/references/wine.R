# Writes wine.json: R's results on the wine data that scikit-learn ships. make.sh runs it.
suppressMessages({library(MASS); library(vegan); library(ape); library(princurve)})
X <- scale(as.matrix(read.csv(file("stdin"), header = FALSE)))
D <- dist(X)
blocks <- dist(X, "manhattan")  # which no Euclidean space holds, so it needs a correction
start <- cmdscale(D)
ordinal <- function(ties, d) {
  monoMDS(d, start, k = 2, weakties = ties, maxit = 5000, smin = 1e-9, sfgrmin = 1e-12,
          sratmax = 1 - 1e-12)$stress
}
# Its steps can fail at once from the classical start, which is too small, so that is enlarged.
sammon_from_start <- function(magic) {
  sammon(D, 1.3 * start, niter = 5000, magic = magic, tol = 1e-12, trace = FALSE)$stress
}
results <- list(
  eigenvalues = cmdscale(blocks, eig = TRUE)$eig[1:2],
  first_axis = abs(cmdscale(blocks)[, 1]),
  cailliez = cmdscale(blocks, add = TRUE)$ac,
  lingoes_eigenvalues = pcoa(blocks, correction = "lingoes")$values$Corr_eig[1:2],
  sammon_stress = min(sapply(c(0.02, 0.05, 0.1, 0.2, 0.4), sammon_from_start)),
  primary_stress = ordinal(TRUE, round(D)),
  secondary_stress = ordinal(FALSE, round(D)),
  ordinal_stress = ordinal(TRUE, D),
  curve_residual = principal_curve(X)$dist,
  bray_curtis = as.vector(vegdist(abs(X[1:6, ]), "bray")),
  isomap_eigenvalues = isomap(D, k = 8, ndim = 2)$eig[1:2]
)
lines <- sapply(results, function(values) paste(signif(values, 12), collapse = ", "))
cat("{\n", paste0(' "', names(results), '": [', lines, "]", collapse = ",\n"), "\n}\n", sep = "",
    file = "wine.json")
