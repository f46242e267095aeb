"""An experiment's folder and its tables."""
