"""Standard errors of the areas."""
