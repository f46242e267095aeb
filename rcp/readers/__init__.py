"""Files to a Dataset: one format to a file, all listed in `formats.FORMATS`."""

from rcp.readers.loading import load

__all__ = ["load"]
