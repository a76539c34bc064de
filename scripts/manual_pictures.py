"""Draw the manual's pictures into docs/, by running the code of the pages that show them."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"

for page in ("tutorial.md", "steering.md"):
    code = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(code), {})
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS)
