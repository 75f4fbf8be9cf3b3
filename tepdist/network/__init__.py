"""The linear algebra of a DC network: one sparse factorisation, PTDF, LODF, islands and bridges."""
