"""Cost intervals: the coverage guard, predictors and widths."""
