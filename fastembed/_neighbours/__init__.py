"""Nearest neighbours, exact and approximate, and the graphs that they make."""
