"""References for methods that no peer offers, written plainly from their formulas."""

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import pdist, squareform

from .peers import features, graph_neighbors, isomap
from .truth import Truth

_TIED = 1e-12  # Eigenvalues that differ by less are equal but for rounding.


def lowest_eigenvectors(matrix: np.ndarray, count: int) -> np.ndarray:
    """Return the eigenvectors of the lowest eigenvalues. Where these tie, return typical ones.

    Repeated rows and separate groups give an eigenspace of more dimensions than are wanted.
    LAPACK's choice from it depends on the processor, but the projection of fixed random vectors
    on it does not.
    """
    values, vectors = linalg.eigh(matrix)
    last = values[count - 1]
    lower, tied = vectors[:, values < last - _TIED], vectors[:, abs(values - last) <= _TIED]
    directions = np.random.default_rng(0).standard_normal((len(matrix), count - lower.shape[1]))
    return np.hstack([lower, linalg.qr(tied @ (tied.T @ directions), mode="economic")[0]])


def hessian_eigenmaps(X: np.ndarray, neighbors: np.ndarray, d: int = 2) -> np.ndarray:
    """Donoho and Grimes (2003). A point that is in no patch joins its own."""
    n = len(X)
    energy, covered = np.zeros((n, n)), set(neighbors.ravel())
    for point, patch in enumerate(neighbors):
        patch = patch if point in covered else np.append(patch, point)
        tangents = linalg.svd(X[patch] - X[patch].mean(axis=0), full_matrices=False)[0][:, :d]
        products = [tangents[:, a] * tangents[:, b] for a in range(d) for b in range(a, d)]
        terms = np.column_stack([np.ones(len(patch)), tangents, *products])
        hessian = linalg.qr(terms, mode="economic")[0][:, d + 1 :]
        energy[np.ix_(patch, patch)] += hessian @ hessian.T
    # Adding a constant matrix lifts the constant vector out of the lowest eigenvalues.
    return lowest_eigenvectors(energy + 1, d)


def hessian(truth: Truth) -> np.ndarray:
    return hessian_eigenmaps(features(truth), truth.neighbors(graph_neighbors(truth.n))[0])


def springs(truth: Truth) -> np.ndarray:
    """The force layout's energy, minimised by SciPy from Isomap's map."""
    linked = np.zeros((truth.n, truth.n), bool)
    np.put_along_axis(linked, truth.neighbors(graph_neighbors(truth.n))[0], True, axis=1)
    linked = squareform(linked | linked.T)

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        Y = flat.reshape(-1, 2)
        d = pdist(Y)
        stretch = linked * (d - truth.delta)
        tension = squareform((stretch - 1 / d**2) / d)
        gradient = tension.sum(axis=1)[:, None] * Y - tension @ Y
        return (stretch**2 / 2 + 1 / d).sum(), gradient.ravel()

    start = isomap(truth)
    start += 0.01 * start.std() * np.random.default_rng(0).standard_normal(start.shape)
    found = optimize.minimize(energy, start.ravel(), jac=True, method="L-BFGS-B")
    return found.x.reshape(-1, 2)
