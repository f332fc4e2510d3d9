"""Solutions for notebook 7. Paste each below the %%exercise line of its cell."""


# %% Exercise 7.1
def bullwhip_ratio(orders, demand):
    return np.var(orders) / np.var(demand)


# %% Exercise 7.2
def echelon_orders(levels, stocks, under_way):
    return np.maximum(levels - np.cumsum(stocks + under_way), 0)
