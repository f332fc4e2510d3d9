"""Promises, the guard that keeps them, certificates, and the control loop."""
