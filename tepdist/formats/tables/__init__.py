"""From sheets to checked tables of the declared columns, and back."""
