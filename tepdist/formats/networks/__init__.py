"""The networks of other programs: PSS/E, pandapower and PyPSA."""
