"""The checks of a finished fit, which end in its warnings and its samples' flags."""
