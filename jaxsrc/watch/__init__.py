"""Following an event service: fetching, solving and keeping every version (private)."""
