"""What a fit means to a chemist: concentrations from standards, and names from a library."""
