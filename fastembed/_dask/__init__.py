"""The implementation of `fastembed.distributed`."""
