"""Mistakes in what ``read_state`` gives for one stocking point."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from certinv_gym.core.auditing.readings import Reading
from certinv_gym.wrappers.checking.episodes import (
    Episode,
    all_readings,
    pipeline_of,
    stock_key,
    stock_of,
    taken_in,
)
from certinv_gym.wrappers.checking.hypotheses import Change, Rewrite

SALES_ADVICE = "give 'demand' as 'sales', as it leaves out what was not served"
_SCALE_DIGITS = 4
_COMMON = 0.1  # the share of periods that are sure to have no delivery
_TELLING_REPEATS = 3  # a lowest stock that is reached this often is a limit


def stock_keys(episodes: Sequence[Episode]) -> list[Change]:
    if "available" in episodes[0].first:
        advice = "give the stock as 'stock', not 'available', as it lacks the next delivery"
        return [Change(advice, rewrite=_renaming("available", "stock"))]
    advice = "give the stock as 'available', not 'stock', as it already has the next delivery in it"
    position_advice = "give the stock without the open orders"
    return [
        Change(advice, rewrite=_renaming("stock", "available")),
        Change(position_advice, from_books=frozenset({"open orders"}), is_rare=True),
    ]


def stock_values(episodes: Sequence[Episode]) -> list[Change]:
    advice = "give the stock at the end of the period, not at its start"
    changes = [Change(advice, rewrite=_with_closing_stock, is_rare=True)]
    if (scale := _scale_of_stock(episodes)) != 1:
        advice = f"multiply the stock by {scale:g}, so that it is in items"
        changes.append(Change(advice, rewrite=_for_each(lambda x: _scaled(x, scale))))
    stocks = [stock_of(reading) for reading in all_readings(episodes)]
    lowest = min(stocks)
    if lowest < 0 and stocks.count(lowest) >= _TELLING_REPEATS:
        advice = (
            f"let the environment's stock go below {lowest:g}, as no keyword describes a backlog "
            "that is cut off there"
        )
        changes.append(Change(advice, rewrite=lambda episode: _before_reaching(episode, lowest)))
    return changes


def in_items(episodes: Sequence[Episode]) -> list[Episode]:
    """The episodes with the stock scaled so that it usually falls by the demand."""
    scale = _scale_of_stock(episodes)
    return [episode.rewritten(lambda x: _scaled(x, scale)) for episode in episodes]


def demands(episodes: Sequence[Episode]) -> list[Change]:
    first_step = episodes[0].readings[0]
    if "sales" in first_step and "demand" in first_step:
        return []
    if "sales" in first_step:
        advice = "give 'sales' as 'demand', as it includes what was not served"
        return [Change(advice, rewrite=_renaming("sales", "demand"))]
    advice = "give the demand of the period that has just ended, not that of the coming one"
    return [
        Change(SALES_ADVICE, rewrite=_renaming("demand", "sales")),
        Change(advice, rewrite=_with_earlier_demand, is_rare=True),
    ]


def pipelines(episodes: Sequence[Episode]) -> list[Change]:
    if "pipeline" not in episodes[0].first:
        return []

    def change(advice: str, corrected: Callable[[list[float]], list[float]]) -> Change:
        rewrite = _for_each(lambda x: {**x, "pipeline": corrected(pipeline_of(x))})
        return Change(advice, rewrite=rewrite, is_rare=True)

    return [
        change("reverse 'pipeline', so that the oldest order is first", lambda xs: xs[::-1]),
        change("give the orders in 'pipeline' as positive numbers", lambda xs: [-x for x in xs]),
    ]


def _for_each(rewrite: Callable[[Reading], Reading]) -> Rewrite:
    return lambda episode: episode.rewritten(rewrite)


def _renaming(old: str, new: str) -> Rewrite:
    return _for_each(lambda reading: {new if k == old else k: x for k, x in reading.items()})


def _scale_of_stock(episodes: Sequence[Episode]) -> float:
    """The demand for each unit by which the stock falls, if one such figure is common."""
    ratios = [
        taken_in(after) / (stock_of(before) - stock_of(after))
        for episode in episodes
        for before, after in episode.steps()
        if stock_of(before) != stock_of(after) != 0 and taken_in(after) > 0
    ]
    tally = Counter(float(f"{ratio:.{_SCALE_DIGITS}g}") for ratio in ratios)
    if tally[1.0] >= _COMMON * len(ratios):
        return 1.0
    ((scale, count),) = tally.most_common(1)
    return scale if count >= _COMMON * len(ratios) else 1.0


def _scaled(reading: Reading, scale: float) -> Reading:
    return {**reading, stock_key(reading): scale * stock_of(reading)}


def _before_reaching(episode: Episode, stock: float) -> Episode:
    stocks = [*map(stock_of, episode.readings), stock]
    return episode.cut(stocks.index(stock))


def _with_closing_stock(episode: Episode) -> Episode:
    """A period closes with the stock that the next one opens with."""
    readings = [{**now, stock_key(now): stock_of(after)} for now, after in episode.steps()]
    first, *later = readings
    return Episode(first, episode.orders[: len(later)], list(later))


def _with_earlier_demand(episode: Episode) -> Episode:
    readings = [{**after, "demand": before.get("demand")} for before, after in episode.steps()]
    if readings[0]["demand"] is None:
        raise ValueError("The reset tells of no demand.")
    return replace(episode, readings=list(readings))
