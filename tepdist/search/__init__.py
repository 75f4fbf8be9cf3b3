"""Strategies that find plans."""
