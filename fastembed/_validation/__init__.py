"""Checks on inputs and parameters, with errors that name the cause and a way out."""
