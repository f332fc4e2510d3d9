"""Pictures in one style. Importing this package loads matplotlib."""
