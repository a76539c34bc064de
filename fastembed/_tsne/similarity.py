"""The similarity of two points in the map: Student's t in t-SNE, and a Gaussian in SNE."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fastembed_kernels._forces import (
    SPRING,
    EdgeKernel,
    Edges,
    TsneKernel,
    exact_field,
    gaussian_field,
    tsne_kernel,
    unnormalised_divergence,
)

from .._types import Array


class Similarity(NamedTuple):
    attraction: EdgeKernel
    rows_per_rate: int  # the automatic learning rate is the number of rows over this
    attractive_loss: Callable[[Edges, Array], float]  # KL without its normalising term
    repulsion_of_new: Callable[[Array, Array], Array]  # from fixed and new points
    tree_kernel: TsneKernel | None  # for Barnes-Hut sums, where they apply


def _student_repulsion(kernel: TsneKernel, fixed: Array, Y: Array) -> Array:
    forces, sums = exact_field(kernel, fixed, Y)
    return (forces / sums[:, None]).astype(np.float32)


def _gaussian_repulsion(fixed: Array, Y: Array) -> Array:
    return gaussian_field(fixed, Y)[0]


def student(dof: float) -> Similarity:
    kernel = tsne_kernel(dof)
    loss = partial(unnormalised_divergence, kernel=kernel)
    return Similarity(kernel, 4, loss, partial(_student_repulsion, kernel), kernel)


# A Gaussian attracts like a spring, whose force has no ceiling, so it needs shorter steps.
GAUSSIAN = Similarity(
    SPRING, 32, partial(unnormalised_divergence, kernel=SPRING), _gaussian_repulsion, None
)
