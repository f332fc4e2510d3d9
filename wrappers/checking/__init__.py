"""Check a description of somebody else's environment against the environment itself."""
