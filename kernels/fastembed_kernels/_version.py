"""The version. `fastembed` reads this file as text, to compare it with its own."""

__version__ = "0.3.0"
