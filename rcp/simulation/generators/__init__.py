"""Simulated data with their truth: the paper's, and an instrument's."""
