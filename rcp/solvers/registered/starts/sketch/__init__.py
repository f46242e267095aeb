"""The search on a small copy of the data, for equal noise and profiles of any shape."""
