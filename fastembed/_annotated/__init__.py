"""Maps of an AnnData."""
