"""Reading data and writing maps."""
