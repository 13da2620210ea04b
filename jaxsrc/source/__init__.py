"""Events, mechanisms, tensors, scaling laws and moment-rate functions (private)."""
