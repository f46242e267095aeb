"""Three searches for a first fit, a folder to each. `choice` says which of them run."""
