"""Run scikit-learn's own manifold tests, from its wheel, against fastembed's classes.

Every difference must be listed below and in docs/migrating.md; any other makes this fail.
Usage: .venv/bin/python scripts/sklearn_tests.py [pytest options]
"""

import sys

import pytest
import sklearn.manifold
from sklearn.manifold import _mds

import fastembed

DELIBERATE = {}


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
