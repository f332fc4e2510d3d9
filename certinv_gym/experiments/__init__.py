"""Run policies, compare them, and reproduce the paper."""
