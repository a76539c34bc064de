"""Drawing. The public names are in `fastembed.plot`."""
