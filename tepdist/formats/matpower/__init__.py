"""MATPOWER files, in and out."""
