"""Solutions for notebook 2. Paste each below the %%exercise line of its cell."""


# %% Exercise 2.1
def newsvendor(probabilities, holding_cost, shortage_cost):
    ratio = shortage_cost / (shortage_cost + holding_cost)
    return int(np.argmax(np.cumsum(probabilities) >= ratio))


# %% Exercise 2.2
def my_policy(observation):
    return min(17 - observation[:3].sum(), 5)
