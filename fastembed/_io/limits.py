"""The limits past which a file is refused at once. docs/cli.md states them."""

from .._runtime.memory import HOW_TO_OVERRIDE, available_memory
from .._runtime.messages import option
from .problems import FileProblem

MOST_COLUMNS = 5_000_000  # The densest genotyping arrays have 4.3 million markers.
LONGEST_LINE = 128_000_000  # characters, which is enough for that many numbers at full precision
DEEPEST_NESTING = 32  # levels of JSON
_ALWAYS_FITS = 1 << 27  # bytes


def check_size(size: float, state: str = "unpacks to") -> None:
    """Refuse content that would not fit in memory once it is unpacked or parsed."""
    if size > _ALWAYS_FITS and size > (free := available_memory()):
        raise FileProblem(
            f"it {state} about {size / 1e9:.1f} GB, and {free / 1e9:.1f} GB of memory is "
            "available. Take a part of it, or save it as .npy, which is not loaded whole. "
            + HOW_TO_OVERRIDE
        )


def check_parsed_size(size: float) -> None:
    check_size(size, "would be parsed into")


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise FileProblem(
            f"it has more than the limit of {MOST_COLUMNS:,} columns. Check its line ends and "
            f"{option('delimiter')}, or save it as .npy."
        )


def line_too_long(number: int) -> FileProblem:
    return FileProblem(
        f"line {number} is longer than the limit of {LONGEST_LINE:,} characters. Check that the "
        "file is a table with a row on each line, or save it as .npy."
    )
