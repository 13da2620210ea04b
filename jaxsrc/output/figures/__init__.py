"""Figures of results, and the helper processes that draw them."""
