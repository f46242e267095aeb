"""What an experiment asks for, from YAML or Python to a checked `Config`."""
