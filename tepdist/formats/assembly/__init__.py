"""From checked tables to a case."""
