"""The open formats of mass spectrometry, and the binning of their masses."""
