"""The one result of every method: put together, graded, stored and read back (private)."""
