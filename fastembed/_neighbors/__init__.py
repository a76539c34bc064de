"""Exact and approximate nearest neighbours, and neighbour graphs."""
