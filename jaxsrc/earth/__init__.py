"""Earth models, crusts, ray tables and normal modes (private)."""
