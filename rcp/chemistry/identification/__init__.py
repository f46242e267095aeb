"""From a library of mass spectra, and a ladder of alkanes, to names."""
