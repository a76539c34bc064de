import numpy as np

N = 6000
CLASSES = np.arange(N) * 4 // N
UNEQUAL = ((2500, 0, 1, 3499), -1)


def sorted_by_class(seed=0):
    """Four curved sheets in 20 columns, one after another."""
    fixed, rng = np.random.default_rng(0), np.random.default_rng(seed + 1)
    sheets = np.sin(rng.random((N, 3)) @ fixed.normal(size=(3, 20)))
    return (sheets + 2 * fixed.normal(size=(4, 20))[CLASSES]).astype(np.float32)
