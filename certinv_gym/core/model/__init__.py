"""The system, its state, one period and its cost."""
