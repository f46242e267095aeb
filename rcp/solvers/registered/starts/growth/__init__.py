"""The search that adds one peak at a time, for peaks of very different size."""
