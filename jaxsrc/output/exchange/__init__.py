"""Other programs' formats: QuakeML, CMTSOLUTION, miniSEED and CSV."""
