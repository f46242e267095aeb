"""The fits that a folder lacks, each computed and saved."""
