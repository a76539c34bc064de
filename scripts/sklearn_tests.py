"""Run scikit-learn's own manifold tests, from its wheel, against fastembed's classes.

Every difference must be listed below and in docs/migrating.md; any other makes this fail.
Usage: .venv/bin/python scripts/sklearn_tests.py [pytest options]
"""

import sys

import pytest
import sklearn.manifold
from sklearn.manifold import _mds

import fastembed

DELIBERATE = {
    "errors and progress are worded differently": """
        test_classical_mds_wrong_inputs test_bad_precomputed_distances test_n_components_range
        test_high_perplexity_precomputed_sparse_distances test_non_positive_computed_distances
        test_verbose test_n_iter_without_progress test_accessible_kl_divergence
        test_multiple_connected_components_metric_precomputed""",
    "input that scikit-learn refuses or deprecates is accepted": """
        test_future_warning_init_and_metric test_error_pyamg_not_available
        test_exact_no_precomputed_sparse test_tsne_with_mahalanobis_distance
        test_pca_initialization_not_compatible_with_precomputed_kernel
        test_tsne_perplexity_validation""",
    "TSNE.n_iter_ counts iterations from 1": "test_max_iter_used",
    "float32 features are measured in float64": "test_tsne_with_different_distance_metrics",
    "the solver takes another path, to another local minimum or another rounding of zero": """
        test_nonmetric_lower_normalized_stress test_returned_stress""",
    "the test patches scikit-learn's private solver": "test_normalized_stress_auto",
}


class MarkDeliberate:
    def pytest_collection_modifyitems(self, items):
        for item in items:
            for reason, names in DELIBERATE.items():
                if item.originalname in names.split():
                    item.add_marker(pytest.mark.xfail(reason=reason))


def main():
    for name in (
        "ClassicalMDS",
        "Isomap",
        "LocallyLinearEmbedding",
        "MDS",
        "SpectralEmbedding",
        "TSNE",
    ):
        setattr(sklearn.manifold, name, getattr(fastembed, name))
    sklearn.manifold.trustworthiness = fastembed.quality.trustworthiness
    _mds.MDS, _mds.smacof = fastembed.MDS, fastembed.smacof
    options = ["--pyargs", "sklearn.manifold.tests", "-q", "-p", "no:cacheprovider", "-W", "ignore"]
    return pytest.main(options + sys.argv[1:], plugins=[MarkDeliberate()])


if __name__ == "__main__":
    sys.exit(main())
