"""Draw the tutorial's pictures into docs/, by running its own code."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"

code = re.findall(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL)
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    exec("\n".join(code), {})
    for picture in Path().glob("*.png"):
        shutil.copy(picture, DOCS)
