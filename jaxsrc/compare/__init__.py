"""Solutions against each other and against records (private)."""
