"""One HTML file that holds a map, its data and the scripts that explore it."""

import html
from importlib.resources import files
from string import Template

from ..._runtime.destination import writing
from ..._types import FilePath

# The scripts share one scope, and each uses only those before it.
_SCRIPTS = "content text colours camera dots names state view gestures lists report panel"


def _own(name: str) -> str:
    return (files(__name__) / name).read_text("utf-8")


class Page:
    """A web page that needs no network. A notebook shows it."""

    def __init__(self, title: str, content: str) -> None:
        self._html = Template(_own("page.html")).substitute(
            title=html.escape(title),
            style=_own("page.css"),
            content=content,
            script="\n".join(_own(f"scripts/{name}.js") for name in _SCRIPTS.split()),
        )

    def save(self, path: FilePath) -> None:
        """Write the page. A file that is there is replaced only once the new one is complete."""
        with writing(path) as stream:
            stream.write(self._html.encode(errors="replace"))

    def __repr__(self) -> str:
        return f"<a page of {len(self._html) / 1e6:.1f} MB; save(path) writes it>"

    def _repr_html_(self) -> str:
        # An iframe keeps the styles and scripts of the page and the notebook apart.
        return (
            '<iframe sandbox="allow-scripts allow-downloads" title="map" '
            f'style="width: 100%; height: 640px; border: 0" srcdoc="{html.escape(self._html)}">'
            "</iframe>"
        )
