"""Vendors' own files and text exports, each known by its signature."""
