"""Passages that several docstrings share, and the decorators that fill them in."""
