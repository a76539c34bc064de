"""Methods that follow a manifold: on a neighbour graph, or as a smooth curve or surface."""
