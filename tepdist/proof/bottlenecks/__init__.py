"""A bound that adds up over a network's bottlenecks, with no copy of the network: a Benders decomposition."""
