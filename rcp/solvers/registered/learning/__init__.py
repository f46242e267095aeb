"""What a fit learns between descents: the priors, the coupling and the baseline's degree."""
