"""Reading, correcting, screening and fetching records (private)."""
