"""The command line (private)."""
