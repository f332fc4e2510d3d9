"""Solutions for notebook 1. Paste each below the %%exercise line of its cell."""


# %% Exercise 1.1
def one_period(stock, order, demand):
    left = stock + order - demand
    return max(left, 0), max(left, 0) + 4 * max(-left, 0)


# %% Exercise 1.2
my_demand = [1] * 19 + [1000]


# %% Exercise 1.3
def order_up_to(level, stock, pipeline):
    return max(level - stock - sum(pipeline), 0)
