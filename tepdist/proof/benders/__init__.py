"""Benders decomposition by snapshots, as the relaxation of the branch and cut. The network stays out of its LP."""
