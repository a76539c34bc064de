"""Read data from files, and write maps to files."""
