"""report.html: one page that needs no other file and no network."""

from rcp.outputs.report.page import report

__all__ = ["report"]
