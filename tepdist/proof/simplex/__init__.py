"""A compiled dual simplex for the nodes of small networks. A bound is worked out afresh from its duals."""
