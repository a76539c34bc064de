"""Save and load models, and open pickles that name modules which have moved."""
