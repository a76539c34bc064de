"""Saved models, and pickles that name modules which have moved."""
