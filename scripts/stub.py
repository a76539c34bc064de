"""Write fastembed/__init__.pyi, from which type checkers and editors learn the lazy exports."""

from pathlib import Path

import fastembed
from fastembed._methods import METHODS

PATH = Path(__file__).parent.parent / "fastembed" / "__init__.pyi"


def stub():
    lines = ["# Written by scripts/stub.py.", "# ruff: noqa: I001", "from typing import Literal"]
    lines += [f"from . import {name} as {name}" for name in fastembed._MODULES]
    for name, home in fastembed._exports().items():
        lines.append(f"from {home.removeprefix('fastembed')} import {name} as {name}")
    methods = [f'    "{name}",' for name in ("auto", *METHODS)]
    lines += ["", "__version__: str", "_MethodName = Literal[", *methods, "]", ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PATH.write_text(stub())
