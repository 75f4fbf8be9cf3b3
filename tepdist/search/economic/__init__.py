"""The search for studies with snapshots: nodal prices say what to try, and a warm dispatch says what it is worth."""
