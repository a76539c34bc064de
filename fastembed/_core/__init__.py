"""What every method shares: input checks, distances, neighbours and solvers."""
