"""Result files, exchange formats, figures and the report (private)."""
