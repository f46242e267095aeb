"""Files to a Dataset: a folder to each family of formats, all listed in `formats.FORMATS`."""

from rcp.readers.loading import load

__all__ = ["load"]
