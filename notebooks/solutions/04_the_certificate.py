"""Solutions for notebook 4. Paste each below the %%exercise line of its cell."""


# %% Exercise 4.1
def guard(proposed, stock, events, budget, max_demand):
    return proposed if events < budget else max(proposed, max_demand - stock)


# %% Exercise 4.2
def my_demand(shelf):
    return shelf + 1  # above max_demand: a premise is broken, and the certificate says so
