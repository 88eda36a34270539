"""Vector-Jacobian products, for NumPy and for PyTorch."""
