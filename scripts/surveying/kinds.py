"""The kinds of data. Each gives n seeded rows, and a value for each row to colour pictures by."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.datasets import make_swiss_roll

from asv_benches import corpora, data

Rows = tuple[Any, np.ndarray]


class Kind(NamedTuple):
    make: Callable[[int, np.random.Generator], Rows]
    metric: str = "euclidean"
    real: bool = False
    most: int = 100_000  # rows
    # The colours are then each row's position in the natural order, in which the method gets the
    # rows. The references and the scores see them shuffled.
    ordered: bool = False
    # "alike" or "unlike": the first quarter of the rows is left out of the fit, and then placed.
    new_rows: str | None = None

    def rows(self, n: int) -> Rows:
        return self.make(n, np.random.default_rng(n))


def _classes(n: int) -> np.ndarray:
    if not data.IS_REAL:
        raise corpora.MissingDataError("install Debian's dataset-fashion-mnist")
    return data.classes(n)


def _fashion(n: int, rng: np.random.Generator) -> Rows:
    return data.fashion(n), _classes(n)


def _pixels(n: int, rng: np.random.Generator) -> Rows:
    return data.pixels(n), _classes(n)


def _molecules(n: int, rng: np.random.Generator) -> Rows:
    X = corpora.molecules(n)
    return X, X.sum(axis=1)


def _noise(n: int, rng: np.random.Generator) -> Rows:
    X = rng.normal(size=(n, 10))
    return X, X[:, 0]


def _cube(n: int, rng: np.random.Generator) -> Rows:
    X = rng.random((n, 30))
    return X, X[:, 0]


def _topics(n: int, rng: np.random.Generator) -> Rows:
    """Many weak clusters in hundreds of columns."""
    topic = rng.integers(100, size=n)
    X = 0.5 * rng.normal(size=(100, 384))[topic] + rng.normal(size=(n, 384))
    return X.astype(np.float32), topic


def _answers(n: int, rng: np.random.Generator) -> Rows:
    """Three camps answer seven questions from 1 to 5, mostly alike: a table full of repeats."""
    camp = rng.integers(3, size=n)
    usual = np.array([[1, 2, 1, 4, 5, 3, 3], [5, 4, 4, 1, 2, 3, 2], [3, 3, 5, 5, 1, 1, 4]])
    deviation = rng.choice([-1, 0, 1], size=(n, 7), p=[0.08, 0.84, 0.08])
    return np.clip(usual[camp] + deviation, 1, 5).astype(float), camp


def _copies(n: int, rng: np.random.Generator) -> Rows:
    """A third of the rows repeat others, up to float32's rounding."""
    group = rng.integers(8, size=n)
    X = 2 * rng.normal(size=(8, 20))[group] + rng.normal(size=(n, 20))
    third = n // 3
    X[-third:] = X[:third] * (1 + 1e-7 * rng.normal(size=(third, 20)))
    group[-third:] = group[:third]
    return X, group


def _tails(n: int, rng: np.random.Generator) -> Rows:
    """Student's t with two degrees of freedom: a dense core and a few far rows."""
    X = rng.standard_t(2, size=(n, 12))
    return X, np.log(np.linalg.norm(X, axis=1))


def _scales(n: int, rng: np.random.Generator) -> Rows:
    """Five clusters whose widths run from 0.001 to 10."""
    group = rng.integers(5, size=n)
    widths = 10.0 ** (group - 3)
    return 30 * rng.normal(size=(5, 15))[group] + widths[:, None] * rng.normal(size=(n, 15)), group


def _counts(n: int, rng: np.random.Generator) -> Rows:
    """Sixty species along a gradient, each with its own best place on it."""
    place = rng.random(n)
    means = 0.2 + 20 * np.exp(-(((place[:, None] - rng.random(60)) / 0.15) ** 2))
    return rng.poisson(means).astype(float), place


def _helix(n: int, rng: np.random.Generator) -> Rows:
    angle = 8 * np.pi * rng.random(n)
    X = np.column_stack([np.cos(angle), np.sin(angle), angle / 8])
    return X + 0.02 * rng.normal(size=X.shape), angle


def _lattice(n: int, rng: np.random.Generator) -> Rows:
    """A cubic grid, in which most distances are tied."""
    side = int(np.ceil(n ** (1 / 3) - 1e-9))
    X = rng.permutation(np.indices((side,) * 3).reshape(3, -1).T[:n]).astype(float)
    return X, X[:, 0]


def _roll(n: int, rng: np.random.Generator) -> Rows:
    return make_swiss_roll(n, random_state=0)


def _shuffled(X: np.ndarray, rng: np.random.Generator) -> Rows:
    positions = rng.permutation(len(X))
    return X[positions], positions


def _steps(n: int, rng: np.random.Generator) -> Rows:
    """Even steps along an arc, as a time series gives them."""
    angle = 5 * np.arange(n) / n
    return _shuffled(np.column_stack([np.cos(angle), np.sin(angle), angle / 10]), rng)


def _grid(n: int, rng: np.random.Generator) -> Rows:
    """A flat grid, line by line."""
    lines, columns = np.divmod(np.arange(n), int(np.sqrt(0.6 * n)) + 1)
    return _shuffled(np.column_stack([lines, columns, np.zeros(n)]), rng)


def _overlapping(group: np.ndarray, rng: np.random.Generator, width: int = 40) -> np.ndarray:
    return 0.6 * rng.normal(size=(group.max() + 1, width))[group] + rng.normal(
        size=(len(group), width)
    )


def _sorted(n: int, rng: np.random.Generator) -> Rows:
    """Six overlapping classes, one after the other."""
    return _shuffled(_overlapping(np.arange(n) * 6 // n, rng), rng)


def _wide(n: int, rng: np.random.Generator) -> Rows:
    """Four hidden factors behind as many columns as a methylation array has."""
    hidden = rng.standard_normal((n, 4), np.float32) * np.float32([1, 0.8, 0.4, 0.3])
    return np.tanh(hidden @ rng.standard_normal((4, 450_000), np.float32)), hidden[:, 0]


def _outlier(n: int, rng: np.random.Generator) -> Rows:
    """A bent sheet, and one row that is hundreds of times as far away as the sheet is wide."""
    u, v = rng.random((2, n))
    X = np.column_stack([np.cos(2 * u), np.sin(2 * u), v]) + 0.01 * rng.normal(size=(n, 3))
    X[n // 2] = 300, -400, 100
    return X, u


def _alike(n: int, rng: np.random.Generator) -> Rows:
    group = rng.integers(6, size=n)
    return _overlapping(group, rng), group


def _unlike(n: int, rng: np.random.Generator) -> Rows:
    """Half of the new rows are of classes that were not fitted, and half are much shorter."""
    group = rng.integers(30, size=n)
    group[: n // 4 : 2] += 30
    X = _overlapping(group, rng, 96)
    X[1 : n // 4 : 2] /= 10
    return X, group


KINDS = {
    "fashion": Kind(_fashion, real=True, most=data.IMAGES),
    "pixels": Kind(_pixels, real=True, most=data.IMAGES),
    "sentences": Kind(lambda n, rng: corpora.sentences(n), "cosine", real=True),
    "tfidf": Kind(lambda n, rng: corpora.tfidf(n), "cosine", real=True),
    "molecules": Kind(_molecules, "jaccard", real=True),
    "noise": Kind(_noise, most=250_000),
    "cube": Kind(_cube),
    "topics": Kind(_topics, "cosine", most=250_000),
    "answers": Kind(_answers),
    "copies": Kind(_copies),
    "tails": Kind(_tails, most=250_000),
    "scales": Kind(_scales),
    "counts": Kind(_counts, "braycurtis"),
    "helix": Kind(_helix),
    "lattice": Kind(_lattice),
    "roll": Kind(_roll),
    "steps": Kind(_steps, most=25_000, ordered=True),
    "grid": Kind(_grid, most=25_000, ordered=True),
    "sorted": Kind(_sorted, most=25_000, ordered=True),
    "wide": Kind(_wide, most=160),
    "outlier": Kind(_outlier, most=25_000),
    "alike": Kind(_alike, most=25_000, new_rows="alike"),
    "unlike": Kind(_unlike, most=25_000, new_rows="unlike"),
}
