"""Results as files: CSV, and HTML pages that need nothing else."""
