"""Figures from results and from models. No numerics."""
