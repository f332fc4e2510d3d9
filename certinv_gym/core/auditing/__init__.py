"""Keep books from the reports of a system that we do not simulate."""
