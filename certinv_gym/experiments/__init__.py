"""The ready-made experiments behind the commands."""
