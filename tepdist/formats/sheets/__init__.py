"""Files of any table format, as sheets of cells."""
