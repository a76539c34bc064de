"""The commands `embed` and `transform` with --scheduler."""
