"""The P and SH windows that SCARDEC and the subevents share (private)."""
