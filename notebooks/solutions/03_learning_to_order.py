"""Solutions for notebook 3. Paste each below the %%exercise line of its cell."""


# %% Exercise 3.1
def updated(old, reward, next_values, rate, discount):
    return old + rate * (reward + discount * max(next_values) - old)


# %% Exercise 3.2
def clipped_score(ratio, advantage, clip):
    return min(ratio * advantage, np.clip(ratio, 1 - clip, 1 + clip) * advantage)


# %% Exercise 3.3
def slope(level, demands, holding_cost, shortage_cost):
    # It is 0 where the share of demands below the level is p / (p + h): the newsvendor's rule.
    return np.mean(np.where(demands < level, holding_cost, -shortage_cost))
