"""A policy that is trained on the gradient of its simulated cost. Only training needs torch."""
