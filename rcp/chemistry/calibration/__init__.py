"""From a sample sheet and a fit's areas to concentrations and their controls."""
