"""The loops that only processors without AVX-512 take, each against its reference."""

import sys
from unittest.mock import Mock

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial import distance

import fastembed_kernels as kernels
from fastembed_kernels._distances import byte_rows, canberra, pairwise
from fastembed_kernels._distances.dense import pack, rectangle
from fastembed_kernels._forces.attraction import attraction
from fastembed_kernels._forces.attraction_in_passes import attract_in_passes
from fastembed_kernels._forces.edges import make_edges
from fastembed_kernels._machine.arrays import aligned_zeros, by_axis
from fastembed_kernels._machine.jit import dimension
from fastembed_kernels._machine.simd import AVX512, LANES, splat
from fastembed_kernels._stress.passes import stress_pass
from fastembed_kernels._stress.runs import Run, add_raw_stress, add_sammon_stress

from .. import naive
from ..support import cloud

pytestmark = pytest.mark.skipif(AVX512, reason="test_portability.py runs these for AVX2 alone")


@pytest.mark.parametrize("width", [96, 130, 257])
def test_products_of_bytes_are_exact_in_16_bits_and_in_32(width, rng):
    X = rng.normal(size=(96, width)).astype(np.float32)
    X[32:64, 0] = 20  # This leaves the other levels small.
    X[64:80] = np.sign(X[64:80])  # Here all are at the limit, and would overflow 16 bits.
    X[80:] = -X[64:80]
    codes, _ = byte_rows.round_rows(X, np.zeros(width))
    norms = codes[:, -byte_rows.BYTE_TERMS - 1].view(np.float32)
    assert norms[32:64].max() ** 2 < byte_rows.MOST_HALF_SUM < norms[64:].min() ** 2

    def measured(codes):
        return rectangle(byte_rows.ByteFormula(), codes, pack(codes))

    found = measured(codes)
    rounded = naive.rounded_to_bytes(X, np.zeros(width, np.float32))
    assert_allclose(found, distance.cdist(rounded, rounded) ** 2, atol=1e-5 * found.max())
    changed = codes.copy()
    changed[:, -byte_rows.BYTE_TERMS - 2] += 1  # Only the sums in 16 bits read this word.
    differs = measured(changed) != found
    assert differs[32:64, 32:64].mean() > 0.9 and not differs[64:, 64:].any()
    changed[:, -byte_rows.BYTE_TERMS - 1] = np.float32(1e3).view(np.int32)
    assert_array_equal(measured(changed), found)


@pytest.mark.parametrize(
    ("dtype", "scale", "is_moderate"),
    [
        (np.float64, 1e-120, True),
        (np.float64, 1e150, True),
        (np.float64, 1e-200, False),
        (np.float64, 1e200, False),
        (np.float32, 1, True),
        (np.float32, 1e-25, False),
        (np.float32, 1e25, False),
    ],
)
@pytest.mark.parametrize("width", [6, 7])
def test_canberra_shares_divisions_only_where_that_is_safe(
    dtype, scale, is_moderate, width, rng, monkeypatch
):
    X = (scale * rng.normal(size=(45, width)) * (rng.random((45, width)) < 0.6)).astype(dtype)
    monkeypatch.setattr(pairwise, "triangle", spy := Mock(wraps=pairwise.triangle))
    found = kernels.pdist(X, "canberra")
    assert isinstance(spy.call_args.args[0], canberra.ModerateCanberra) == is_moderate
    assert_allclose(found, distance.pdist(X.astype(float), "canberra"), 8 * np.finfo(dtype).eps)
    assert_array_equal(distance.squareform(found), kernels.cdist(X, X, "canberra"))


@pytest.mark.parametrize("d", [4, 8, 11])
def test_attraction_in_passes(d, rng, monkeypatch):
    P = rng.random((90, 700)) * (rng.random((90, 700)) < 0.03)
    P[[0, 40, 89]], P[7] = 0, rng.random(700)  # Row 7 spans several batches.
    graph, Y, ends = sparse.csr_array(P), cloud(90, d), cloud(700, d, seed=1)
    edges = make_edges(graph.indptr, graph.indices, graph.data, float)
    spy = Mock(wraps=attract_in_passes)
    monkeypatch.setattr(sys.modules[attraction.__module__], "attract_in_passes", spy)
    strengths = P / (1 + distance.cdist(Y, ends) ** 2)
    expected = np.einsum("ij,ijk->ik", strengths, Y[:, None] - ends)
    assert_allclose(attraction(edges, Y, ends=ends), expected, atol=1e-12)
    assert spy.called


@pytest.mark.parametrize("d", [2, 5])
@pytest.mark.parametrize("sammon", [False, True])
def test_runs_of_stress_step_over_coincident_points(d, sammon):
    X, Y = cloud(150, 6), cloud(150, d, seed=1)
    X[70], Y[100] = X[3], Y[5]
    delta = distance.pdist(X)
    stress, gradient = naive.stress(delta, Y, naive.reciprocal(delta) if sammon else delta * 0 + 1)
    found = stress_pass(delta, Y, sammon=sammon)
    assert_allclose(found.stress, stress)
    assert_allclose(found.gradient, gradient, atol=1e-10)


def test_a_run_stops_only_before_a_vector_that_needs_masks():
    @numba.njit
    def stops(run, Y, dim, own, sums):
        zero = splat(Y, 0.0)
        row = zero, zero, zero, zero, zero, zero, zero
        raw, _ = add_raw_stress(run, Y, dim, row, own, sums)
        return raw, add_sammon_stress(run, Y, dim, row, own, sums, None)[0]

    Y, delta = by_axis(cloud(64, 2), np.dtype(float)), np.ones(64)
    delta[43] = 0
    run, own = Run(delta, 1.0, 0, 0, LANES, 64), aligned_zeros((2, 2 * LANES), float)
    assert stops(run, Y, dimension(2), own, np.zeros_like(Y)) == (64, 40)
