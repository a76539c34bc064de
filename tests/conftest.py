import importlib
import os
from unittest import mock

import numpy as np
import pytest
import sklearn
from hypothesis import HealthCheck, settings

# scikit-learn 1.6's test helpers fail to import beside anndata's array-api-compat without this.
if sklearn.__version__.startswith("1.6."):
    importlib.import_module("scipy.stats")  # first, so that SciPy itself stays as it is
    with mock.patch.dict(os.environ, SCIPY_ARRAY_API="1"):
        importlib.import_module("sklearn.utils._testing")

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
