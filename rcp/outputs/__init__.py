"""A fit's folder: the model, its tables and figures, and a report."""
