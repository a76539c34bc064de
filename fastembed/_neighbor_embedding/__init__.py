"""What t-SNE and UMAP share: the neighbour graph, the stages of a fit, and placing new rows."""
