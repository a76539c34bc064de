#!/usr/bin/env bash
# Make the reference results again. Needs R with MASS, cluster, vegan, ape and princurve, and a
# Python with scikit-learn.
set -euo pipefail
cd "$(dirname "$0")"
Rscript daisy.R
python -c '
import sys, numpy, sklearn.datasets
numpy.savetxt(sys.stdout, sklearn.datasets.load_wine().data, delimiter=",")' | Rscript wine.R
