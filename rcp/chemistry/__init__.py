"""What a fit means to a chemist: spectral libraries and their files."""
