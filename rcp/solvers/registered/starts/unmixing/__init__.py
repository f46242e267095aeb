"""The search among the data's leading directions, for spectra that share their channels."""
