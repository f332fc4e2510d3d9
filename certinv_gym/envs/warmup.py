"""The history before an episode."""

from certinv_gym.core.forecasting.quantiles import RunningQuantile
from certinv_gym.core.model.ops import Num
from certinv_gym.demand.base import Feed

_QUANTILE = 0.95


def run_warmup(feed: Feed) -> tuple[list[Num], list[Num]]:
    """Return the demand of the warm-up periods, and the stock before each and after the last.

    The stock is that of the paper's footnote 1: order up to the 95% quantile of the demand so far,
    with lost sales and no lead time. It is a record for pre-training, and is not carried over.
    """
    episode = feed.episode
    ops = episode.ops
    stock = ops.zero
    demands: list[Num] = []
    stocks = [stock]
    if not episode.warmup:
        return demands, stocks
    quantile = RunningQuantile(_QUANTILE, episode.warmup, len(episode.rngs))
    for period in range(-episode.warmup, 0):
        order = ops.maximum(ops.from_array(quantile.value()) - stock, 0.0)
        demand = feed.draw(period, stock, order)
        demands.append(demand)
        quantile.add(demand)
        stock = ops.positive(stock + order - demand)
        stocks.append(stock)
    return demands, stocks
