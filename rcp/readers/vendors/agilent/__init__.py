"""The binary files in Agilent's .D folders."""
