"""Solutions for notebook 3. Paste each over its exercise's cell."""


# %% Exercise 1
def updated(old, reward, next_values, rate, discount):
    return old + rate * (reward + discount * max(next_values) - old)


# %% Exercise 2
my_gamma = 0.9
