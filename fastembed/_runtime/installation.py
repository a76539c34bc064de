"""A check that the installed kernels are those of this version.

Both fastembed-dr and fastembed-kernels install the package `fastembed_kernels`. pip lets either
overwrite the other's files, and removes them along with either. The check reads file names and one
short file, because importing the kernels would load Numba.
"""

import os
import re
import warnings
from importlib.util import find_spec

_ADVICE = (
    "fastembed-dr holds the kernels itself. Run `pip uninstall fastembed-kernels`, and then "
    "`pip install --force-reinstall --no-deps` with the wheel, folder or URL of fastembed-dr. "
    "If another package requires fastembed-kernels, install that at version {version} too."
)
_RECORD = re.compile(r"fastembed_kernels-(.+)\.dist-info")


def _version_in(folder: str) -> str:
    try:
        with open(os.path.join(folder, "_version.py"), encoding="utf-8") as file:
            found = re.search(r'__version__ = "(.+)"', file.read())
    except OSError:
        found = None
    return f"version {found[1]}" if found else "an earlier version"


def check_kernels(version: str) -> None:
    """Raise unless the kernels have this version, and warn if they replaced those of another."""
    advice = _ADVICE.format(version=version)
    spec = find_spec("fastembed_kernels")
    if spec is None or spec.origin is None:  # A leftover folder of cached code has no origin.
        raise ImportError(f"The package fastembed_kernels is missing. {advice}")
    if not os.path.isfile(spec.origin) or not spec.origin.endswith(".py"):
        return  # An application bundle has no source to read.
    folder = os.path.dirname(spec.origin)
    if (found := _version_in(folder)) != f"version {version}":
        raise ImportError(
            f"fastembed {version} needs the kernels of that version, but {folder} holds {found}. "
            + advice
        )
    try:
        records = map(_RECORD.fullmatch, os.listdir(os.path.dirname(folder)))
    except OSError:
        return
    for other in {record[1] for record in records if record} - {version}:
        warnings.warn(
            f"fastembed-dr {version} has overwritten fastembed-kernels {other}, so a package that "
            f"needs the latter may fail. {advice}",
            stacklevel=3,
        )
