"""Make one item's series from its records: repeated rows, returns, gaps and longer periods."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from certinv_gym.reading.calendar import DAY, Calendar, distinct
from certinv_gym.reading.options import NO_VALUE, UNCALCULATED, Options, ReadError
from certinv_gym.reading.records import Records

MOST_PERIODS = 5_000_000
_RETURNS = [("negatives", "zero", "ignore them"), ("negatives", "net", "subtract them")]
_RETURNS += [("negatives", "demand", "they are the demand, and positive values reverse it")]


@dataclass
class Item:
    """One item's demand, and the numbers of its periods in the calendar."""

    periods: np.ndarray
    values: np.ndarray
    notes: list[str] = field(default_factory=list)


class SeriesMaker:
    """Holds what the items of one file share."""

    def __init__(self, records: Records, values: np.ndarray, bad: np.ndarray, options: Options):
        self._records, self._values, self._bad, self._options = records, values, bad, options
        self._base = base = records.calendar
        self.periods = base.number(records.times)
        self._open_periods = distinct(self.periods) if records.transactions else None
        # Where only sales have rows, an item that has stopped selling goes on to the file's end.
        sold = ~np.isnan(values) | (options.gaps is None)  # in a pivot table, a blank is no sale
        lasting = records.transactions or (options.gaps in (None, "zero") and self._is_sparse(sold))
        ends = self.periods[sold] if sold.any() and len(records.names) > 1 else self.periods
        self._span = (self.periods.min(), ends.max()) if lasting else None
        self._negative_share = np.sum(values < 0) / (np.sum(abs(values) > 0) or 1)
        self.calendar = Calendar.named(options.period) if options.period else base
        if options.period and not base.unit:
            raise ReadError("The file has no dates, so it cannot be added up to longer periods.")
        months = self.calendar.step * (self.calendar.unit == "M")
        if self.calendar.name == base.name:
            self.calendar = base
        elif DAY % base.step if base.unit == "s" else months < base.step:
            raise ReadError(
                f"The file has one value per {base.name}, which does not add up to whole "
                f"{self.calendar.name}s. Leave the period out."
            )

    def _is_sparse(self, sold: np.ndarray) -> bool:
        """Whether some item often lacks a value, between its first and last, in a listed period."""
        records = self._records
        if sold.sum() >= (np.ptp(self.periods) + 1) * len(records.names):
            return False
        places = pd.Series(pd.factorize(self.periods, sort=True)[0])[sold]
        by_item = places.groupby(records.items[sold])
        return (by_item.size() < 0.8 * (by_item.max() - by_item.min())).any()

    def ends(self, own: np.ndarray) -> tuple[int, int]:
        """An item's first and last period. With a span, its first month, say, is filled out too."""
        first, last = self.periods[own[[0, -1]]].tolist()
        if not self._span:
            return first, last
        start = self.calendar.start(self.calendar.number(self._base.start(np.array(first))))
        return max(int(self._base.number(start)), self._span[0]), self._span[1]

    def make(self, own: np.ndarray) -> Item:
        """``own`` are the item's records, in the order of time."""
        records, notes = self._records, []
        values, periods = self._values[own], self.periods[own]
        end = self._span[1] if self._span else periods[-1]
        in_a_row = len(own) == end - periods[0] + 1 and (periods[1:] > periods[:-1]).all()
        if in_a_row and values.min() >= 0 and self.calendar is self._base:
            return Item(periods, values)  # nothing to mend
        if self._bad[own].any():
            record = own[self._bad[own]].min()
            fault = f"{(text := records.text(record))[:40]!r} is not a number that can be used"
            fault = UNCALCULATED if text == NO_VALUE else f"{fault}. Correct it, or empty the cell."
            raise ReadError(f"{records.place(record)}: {fault}")
        blank = np.isnan(self._values[own])
        blanks, own = own[blank], own[~blank]
        if not len(own):
            raise ReadError(f"{records.place(blanks[0])}: there are no values for this item.")
        first, last = self.ends(own)
        if last - first >= MOST_PERIODS:
            raise ReadError(
                f"From {self._base.label(first)} ({records.place(own[0])}) to "
                f"{self._base.label(last)} ({records.place(own[-1])}) are {last - first + 1:,} "
                f"periods; the limit is {MOST_PERIODS:,}. Check those dates."
            )
        inside = (first <= self.periods[blanks]) & (self.periods[blanks] <= last)
        if not inside.all():
            notes.append(f"Left out {np.sum(~inside):,} blank(s) at the start or the end.")

        own = self._without_repeats(own, notes)
        slots = self.periods[own] - first
        values = np.bincount(slots, self._without_returns(own, notes), last - first + 1)
        known = np.bincount(slots, minlength=len(values)) > 0
        if self._open_periods is not None:  # the file has rows then, only not of this item
            quiet = np.isin(np.arange(first, last + 1), self._open_periods, kind="table")
            if count := np.sum(quiet & ~known):
                notes.append(f"{count:,} period(s) with rows of other items only have no demand.")
            known |= quiet
            known[self.periods[blanks[inside]] - first] = False
        if excess := -values[values < 0].sum():
            notes.append(f"{excess:,.10g} unit(s) of them found no demand in their own period.")
        item = Item(np.arange(first, last + 1), np.maximum(values, 0.0), notes)
        if not known.all():
            self._fill(item, known, blanks[inside])
        return item if self.calendar is self._base else self._added_up(item, first, last)

    def _without_repeats(self, own: np.ndarray, notes: list[str]) -> np.ndarray:
        records, policy = self._records, self._options.repeats
        if not (np.diff(self.periods[own]) == 0).any() or not (records.columns or policy == "drop"):
            return own
        if policy != "sum":
            copies = self._copies(own)
            if policy == "drop" and copies.any():
                notes.append(f"Dropped {copies.sum():,} row(s) that repeat another.")
                own = own[~copies]
            same = np.flatnonzero(np.diff(self.periods[own]) == 0)
            if not policy and copies.any() and (records.transactions or len(same) == copies.sum()):
                raise ReadError(
                    f"{records.place(own[copies][0])} repeats an earlier row exactly "
                    f"({copies.sum():,} in all).",
                    ("repeats", "drop", "they are copies"),
                    ("repeats", "sum", "each is real demand"),
                )
            if len(same) and not records.transactions:
                one, other = own[same[0] : same[0] + 2]
                raise ReadError(
                    f"{records.place(one)} and {records.place(other).lower().split(',')[0]} are "
                    f"both for {self._base.label(self.periods[one])} ({len(same):,} such rows).",
                    ("repeats", "sum", "the rows are transactions"),
                    *[("date_column", "none", "they run on, oldest first")] * (not self._base.unit),
                    *(("item_column", name, "") for name in records.spare_keys),
                )
        if added := np.sum(np.diff(self.periods[own]) == 0):
            notes.append(f"Added {added:,} row(s) to others of the same {self._base.name}.")
        return own

    def _copies(self, own: np.ndarray) -> np.ndarray:
        """Which records are in a row that equals an earlier row of the item."""
        records = self._records
        times = records.times[own]
        tied = np.flatnonzero(np.isin(times, times[1:][np.diff(times) == 0]))
        rows = records.rows[own[tied] // max(len(records.columns), 1)]
        cells = [column.cells[rows] for column in records.table.columns]
        copies = np.zeros(len(own), bool)
        keys = pd.MultiIndex.from_arrays([times[tied], self._values[own[tied]], *cells])
        copies[tied] = keys.duplicated()
        return copies

    def _without_returns(self, own: np.ndarray, notes: list[str]) -> np.ndarray:
        values, policy = self._values[own], self._options.negatives
        negative = own[values < 0]
        if not len(negative):
            return values
        if policy is None:
            share = self._negative_share  # an answer that would leave next to nothing is no advice
            raise ReadError(
                f"{self._records.place(negative[0])}: {self._records.text(negative[0])} is "
                f"negative ({len(negative):,} in all), as a return or an issue from stock may be.",
                *(x for x in _RETURNS if (share > 1 / 3 if x[1] == "demand" else share < 2 / 3)),
            )
        done = "Ignored" if policy == "zero" else "Subtracted, down to zero,"
        notes.append(f"{done} {len(negative):,} return(s) or reversal(s).")
        return np.maximum(values, 0.0) if policy == "zero" else values

    def _fill(self, item: Item, known: np.ndarray, blanks: np.ndarray) -> None:
        base, policy, missing = self._base, self._options.gaps, item.periods[~known]
        which = f"{len(missing):,} {base.name}(s) without a value"
        which += f", the first {base.label(missing[0])}"
        if policy is None:
            weekdays = {(period + 3) % 7 for period in missing[:1000].tolist()}
            weekends = base.name == "day" and len(missing) > 3 and weekdays <= {5, 6}
            place = f" ({self._records.place(blanks[0])} has none)" if len(blanks) else ""
            raise ReadError(
                f"There are {which}{place}{', all at weekends' * weekends}.",
                ("gaps", "zero", "there was no demand"),
                ("gaps", "skip", "leave them out"),
                ("gaps", "previous", "repeat the value before"),
            )
        if policy == "skip":
            item.periods, item.values = item.periods[known], item.values[known]
        elif policy == "previous":
            item.values = item.values[np.maximum.accumulate(np.arange(len(known)) * known)]
        done = {"zero": "Set to zero", "skip": "Left out", "previous": "Filled in"}
        item.notes.append(f"{done[policy]} {which}.")

    def _added_up(self, item: Item, first: int, last: int) -> Item:
        """A period that the file covers only in part would look like a drop in demand."""
        longer = self.calendar.number(self._base.start(item.periods))
        outside = self.calendar.number(self._base.start(np.array([first - 1, last + 1])))
        whole = ~np.isin(longer, outside)
        if not whole.any():
            raise ReadError(f"The item does not cover one whole {self.calendar.name}.")
        if not whole.all():
            item.notes.append(f"Left out the incomplete {self.calendar.name} at the start or end.")
        periods, slots = np.unique(longer[whole], return_inverse=True)
        return Item(periods, np.bincount(slots, item.values[whole]), item.notes)
