"""Solutions for notebook 6. Paste each below the %%exercise line of its cell."""


# %% Exercise 6.1
def beyond_help(stock, pipeline, max_demand):
    events = 0
    for delivery in pipeline:
        if stock + delivery < max_demand:
            events += 1
        stock = max(stock + delivery - max_demand, 0)
    return events


# %% Exercise 6.2
fresh = {**kitchen, "lead_time": 1, "shelf_life": 3}
options = evaluate("moving_average", fresh, levels, horizon=None, workers=1)
my_level = options["promised_level"][options["waste"] <= 1].max()
