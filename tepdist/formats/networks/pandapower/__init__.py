"""pandapower nets, and their JSON files."""
