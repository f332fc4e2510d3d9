"""The model and the mathematics of both guarantees. NumPy only."""
