"""The independent check of a plan, and why a study is infeasible. It shares no formulation with the solver."""
