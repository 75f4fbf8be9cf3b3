"""The Pyomo formulations, and the one place that hands them to HiGHS."""
