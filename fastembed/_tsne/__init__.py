"""t-SNE and SNE."""
