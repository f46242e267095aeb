"""Plain tables, as text or workbooks, whose layout must be inferred."""
