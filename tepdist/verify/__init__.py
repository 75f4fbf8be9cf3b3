"""The independent check of a plan, and why a study is infeasible."""
