"""Solutions for notebook 5. Paste each below the %%exercise line of its cell."""


# %% Exercise 5.1
def guarded(interval, known_misses, open_intervals, budget, max_cost):
    return interval if known_misses + open_intervals + 1 <= budget else (0, max_cost)


# %% Exercise 5.2
def my_predictor(observation):
    mean = observation[1:8].mean()
    return 10 * (mean + 2 * np.sqrt(mean))  # purchases, and two standard deviations of stock
