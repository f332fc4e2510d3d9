"""Solutions for notebook 4. Paste each over its exercise's cell."""


# %% Exercise 1
def guard(proposed, stock, events, budget, max_demand):
    return proposed if events < budget else max(proposed, max_demand - stock)


# %% Exercise 2
def my_demand(shelf):
    return shelf + 1  # above max_demand: the one premise is broken, and the certificate says so
