"""Large neighbourhood search (LNS) for plans: destroy, repair and prune. It proves nothing."""
