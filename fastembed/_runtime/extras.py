"""Optional dependencies."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.split(".")[0]
        name = '"dask[array,dataframe,distributed]"' if extra == "dask" else package
        raise ImportError(
            f"This needs {package}, from the '{extra}' extra. In the fastembed checkout run: "
            f'pip install ".[{extra}]"  (or, from anywhere: pip install {name})'
        ) from error
