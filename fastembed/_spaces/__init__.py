"""The training points and their distances: from features, from mixed tables, or as given."""
