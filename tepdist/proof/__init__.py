"""Relaxations, cuts and the frontier, which prove bounds."""
