"""The implementation of `fastembed.tl`, which maps the features and graphs in an AnnData."""
