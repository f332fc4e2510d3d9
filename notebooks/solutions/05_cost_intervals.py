"""Solutions for notebook 5. Paste each over its exercise's cell."""


# %% Exercise 1
def guarded(interval, known_misses, open_intervals, budget, max_cost):
    return interval if known_misses + open_intervals + 1 <= budget else (0, max_cost)


# %% Exercise 2
def my_predictor(observation):
    return 10 * (observation[1:8].mean() + 9)  # purchases, and about nine items held
