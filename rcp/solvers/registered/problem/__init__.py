"""What is minimised: the data, their weights, the unknowns and the cost."""
