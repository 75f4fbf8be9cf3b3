"""The benchmark: tepdist beside HiGHS and SCIP. `scripts/benchmark` runs it."""
