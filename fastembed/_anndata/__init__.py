"""What `fastembed.tl` runs on: the features and graphs in an AnnData."""
