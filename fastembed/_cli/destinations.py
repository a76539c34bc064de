"""Check before the work starts that each output can be written and would destroy no input."""

import os
import sys
from pathlib import Path

from .._io.readers.matrices import label_file_of
from .._io.writer import check_output
from .._runtime.destination import check_destination
from .pictures import check_picture


def _is_standard_input(path: Path) -> bool:
    try:
        return path.is_file() and os.path.samestat(os.fstat(sys.stdin.fileno()), path.stat())
    except (AttributeError, OSError, ValueError):  # The stream is closed, or is not a file.
        return False


def _are_one(target: Path, other: Path) -> bool:
    """Tell whether two resolved paths name one file or folder, also by a hard link or by case."""
    is_stored = target.is_file() or target.is_dir()
    return target == other or (is_stored and other.exists() and target.samefile(other))


def _reached_from(folder: Path) -> list[Path]:
    """Return a folder and the targets of the symbolic links in it, which a reader follows."""
    return [path.resolve() for path in (folder, *filter(Path.is_symlink, folder.rglob("*")))]


def _refuse_inputs(path: str, inputs: list[str | None]) -> None:
    """Refuse an output that is one of the inputs, or that lies in an input folder.

    A new file in such a folder is refused too, since the next run could read it as data.
    """
    target = Path(path).resolve()
    for name in filter(None, inputs):
        source = Path(name)
        if name == "-":
            if _is_standard_input(target):
                raise ValueError(f"{path} is also the standard input. Choose another name.")
        elif _are_one(target, source.resolve()):
            raise _already_taken(path)
        elif source.is_dir():
            places = _reached_from(source)
            if any(_are_one(each, place) for each in (target, *target.parents) for place in places):
                raise ValueError(
                    f"{path} is in the input folder {name}, where it would replace or join the "
                    "data. Choose a place outside that folder."
                )
        elif target.is_file() and _are_one(target, label_file_of(source).resolve()):
            raise ValueError(f"{path} holds the labels of {name}. Choose another name.")


def _already_taken(path: str) -> ValueError:
    return ValueError(f"{path} is also an input or another output. Choose another name.")


def check_paths(
    inputs: list[str | None],
    output: str | None = None,
    picture: str | None = None,
    model: str | None = None,
    folder: str | None = None,
) -> None:
    """Check a command's outputs: a map, a picture, a saved model, and a folder of Parquet files."""
    taken: list[Path] = []
    for path in filter(None, (folder, output, picture, model)):
        _refuse_inputs(path, inputs)
        if any(_are_one(Path(path).resolve(), other) for other in taken):
            raise _already_taken(path)
        taken.append(Path(path).resolve())
    for path in filter(None, (output, picture, model)):
        check_destination(path)
    if output:
        check_output(output)
    if picture:
        check_picture(picture)
