"""Scores of a map against its data. The public names are in `fastembed.quality`."""
