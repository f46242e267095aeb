"""The variance of each entry, and what tells noise from misfit."""
