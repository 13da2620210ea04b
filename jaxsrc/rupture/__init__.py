"""How an earthquake broke, from its body waves: direction, extent and energy (private)."""
