"""Solutions for notebook 1. Paste each over its exercise's cell."""


# %% Exercise 1
def one_period(stock, order, demand):
    left = stock + order - demand
    return max(left, 0), max(left, 0) + 4 * max(-left, 0)


# %% Exercise 2
my_demand = [1] * 19 + [1000]
