"""Shortest paths. `fastembed` uses only the public driver."""

__all__: list[str] = []
