"""A compiled dual simplex for the nodes of small networks. Nothing rests on it: bounds are worked out from its duals."""
