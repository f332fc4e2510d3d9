"""Solutions for notebook 8. Paste each below the %%exercise line of its cell."""


# %% Exercise 8.1
def worst_window(events, window):
    return max(sum(events[start : start + window]) for start in range(len(events) - window + 1))


# %% Exercise 8.2
def lowest_fill_rate(demand, unmet):
    return min(1 - np.cumsum(unmet) / np.cumsum(demand))


# %% Exercise 8.3
my_promises = {"canteen": "window", "wholesaler": "fill rate", "festival": "share"}
