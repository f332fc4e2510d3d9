"""Decide what several rows for one item and period mean."""

import numpy as np
import pandas as pd

from certinv_gym.reading.options import Choice, ReadError
from certinv_gym.reading.records import Records


class Repeats:
    """``periods`` and ``values`` are those of all the records. ``policy`` is the option."""

    def __init__(
        self, records: Records, periods: np.ndarray, values: np.ndarray, policy: str | None
    ) -> None:
        self._records = records
        self._periods = periods
        self._values = values
        self._policy = policy

    def to_add_up(self, own: np.ndarray, notes: list[str]) -> np.ndarray:
        """One item's records without the copies. It asks if those left may not be added up."""
        rows_are_counted = not self._records.columns and self._policy != "drop"
        if rows_are_counted or not len(self._followed_in_period(own)):
            return own
        if self._policy == "drop":
            own = self._without_copies(own, notes)
        elif self._policy is None:
            self._ask_about_copies(own)
        repeated = self._followed_in_period(own)
        if not len(repeated):
            return own
        if self._policy != "sum" and not self._records.transactions:
            raise self._question(own[repeated[0]], own[repeated[0] + 1], len(repeated))
        period = self._records.calendar.name
        notes.append(f"Added {len(repeated):,} row(s) to others of the same {period}.")
        return own

    def _followed_in_period(self, own: np.ndarray) -> np.ndarray:
        """The positions in ``own`` of the records whose period is also that of the next."""
        return np.flatnonzero(np.diff(self._periods[own]) == 0)

    def _without_copies(self, own: np.ndarray, notes: list[str]) -> np.ndarray:
        is_copy = self._are_copies(own)
        if is_copy.any():
            notes.append(f"Dropped {is_copy.sum():,} row(s) that repeat another.")
        return own[~is_copy]

    def _ask_about_copies(self, own: np.ndarray) -> None:
        copies = own[self._are_copies(own)]
        only_copies_repeat = len(copies) == len(self._followed_in_period(own))
        if len(copies) and (self._records.transactions or only_copies_repeat):
            raise ReadError(
                f"{self._records.place(copies[0])} repeats an earlier row exactly "
                f"({len(copies):,} in all).",
                Choice("repeats", "drop", "they are copies"),
                Choice("repeats", "sum", "each is real demand"),
            )

    def _are_copies(self, own: np.ndarray) -> np.ndarray:
        """Which records are in a row that equals an earlier row of the item."""
        records = self._records
        times = records.times[own]
        repeated_times = times[1:][np.diff(times) == 0]
        tied = np.flatnonzero(np.isin(times, repeated_times))
        rows = records.rows_of(own[tied])
        cells = [column.cells[rows] for column in records.table.columns]
        contents = pd.MultiIndex.from_arrays([times[tied], self._values[own[tied]], *cells])
        is_copy = np.zeros(len(own), bool)
        is_copy[tied] = contents.duplicated()
        return is_copy

    def _question(self, first: int, second: int, count: int) -> ReadError:
        records = self._records
        choices = [Choice("repeats", "sum", "the rows are transactions")]
        if not records.calendar.is_dated:
            choices.append(Choice("date_column", "none", "they run on, oldest first"))
        keys = [key.name for key in records.keys]
        for name in records.spare_keys:
            choices.append(Choice("item_column", [*keys, name] if keys else name))
        return ReadError(
            f"{records.place(first)} and {records.row_place(second).lower()} are both for "
            f"{records.calendar.label(self._periods[first])} ({count:,} such rows).",
            *choices,
        )
