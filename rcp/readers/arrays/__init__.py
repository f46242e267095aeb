"""Whole arrays with their labels: NumPy and MATLAB files."""
