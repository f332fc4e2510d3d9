"""The tables of items.csv and periods.csv."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from certinv_gym.backtest.items import POLICIES_IN_FILES, ItemResult
from certinv_gym.backtest.running import ItemRuns
from certinv_gym.reading.assemble import Reading

_OF_A_PERIOD = ("order", "stock", "unmet", "waste", "cost", "window_events", "fill_rate_slack")


def items_table(items: Sequence[ItemResult], not_run: Mapping[str, str]) -> pd.DataFrame:
    """A row for each item. Those that were not run come last, with only the reason."""
    ran = pd.json_normalize([item.as_json() for item in items], sep="_")
    ran["notes"] = [" ".join(item.notes) for item in items]
    ran["above_max_demand"] = [
        " ".join(breach.period for breach in item.breaches) for item in items
    ]
    table = ran.convert_dtypes().reindex(range(len(items) + len(not_run)))
    table["item"] = [*ran["item"], *not_run]
    table["not_run"] = [None] * len(items) + list(not_run.values())
    return table


def periods_table(batch: Sequence[ItemRuns], reading: Reading) -> pd.DataFrame:
    """A row for each item and each period after its warm-up."""

    def column(policy: str, key: str) -> np.ndarray:
        return _with_few_digits(np.concatenate([item.runs[policy][key] for item in batch]))

    periods = [reading.items[item.name].periods[item.first_scored :] for item in batch]
    distinct, codes = np.unique(np.concatenate(periods), return_inverse=True)
    names = np.array([item.name for item in batch], object)
    table = {
        "item": np.repeat(names, [len(own) for own in periods]),
        "period": np.array(reading.calendar.labels(distinct), object)[codes],
        "demand": column("bare", "demand"),
    }
    for policy in POLICIES_IN_FILES:
        for key in _OF_A_PERIOD:
            if key in batch[0].runs[policy]:
                table[f"{policy}_{key}"] = column(policy, key)
    return pd.DataFrame(table)


def _with_few_digits(values: np.ndarray) -> np.ndarray:
    if np.all(values == np.floor(values)):
        return values.astype(np.int64)
    magnitude = int(np.log10(np.abs(values).max()))
    return values.round(max(6, 8 - magnitude))
