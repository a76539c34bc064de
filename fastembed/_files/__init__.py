"""Reading data, writing maps, and saving models."""
