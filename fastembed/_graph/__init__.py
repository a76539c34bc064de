"""Methods on a neighbour graph."""
