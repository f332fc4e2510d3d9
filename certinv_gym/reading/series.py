"""Make one item's series from its records: repeated rows, returns, gaps and longer periods."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from certinv_gym.reading.calendar import Calendar, sorted_distinct
from certinv_gym.reading.codes import are_unique_pairs, pair_codes
from certinv_gym.reading.options import NO_VALUE, UNCALCULATED, Choice, Options, ReadError
from certinv_gym.reading.records import Records
from certinv_gym.reading.repeats import Repeats

MOST_PERIODS = 5_000_000
_USUAL_BLANKS = 0.1  # of the orders: then even a period with only blanks had no demand
_WEEKEND = {2, 3}  # days since 1970, which began on a Thursday, modulo 7
_DONE_TO_GAPS = {"zero": "Set to zero", "skip": "Left out", "previous": "Filled in"}


@dataclass
class Item:
    """One item's demand, and the numbers of its periods in the calendar."""

    periods: np.ndarray
    values: np.ndarray
    notes: list[str] = field(default_factory=list)


class SeriesMaker:
    """Holds what the items of one file share.

    In its methods, ``own`` is the numbers of one item's records, in the order of time.
    """

    def __init__(
        self, records: Records, values: np.ndarray, bad: np.ndarray, options: Options
    ) -> None:
        self._records = records
        self._values = values
        self._bad = bad
        self._options = options
        self._file_calendar = records.calendar
        self.calendar = _wanted_calendar(records.calendar, options.period)
        self._periods = records.calendar.period_at(records.times)
        self._repeats = Repeats(records, self._periods, values, options.repeats)
        self._open_periods = None  # if the file lists only sales, those in which it has any row
        if records.lists_only_sales:
            unwanted = records.calendar.period_at(records.unwanted_times)
            self._open_periods = sorted_distinct(np.concatenate([self._periods, unwanted]))
        self._file_span = self._span_if_only_sales_are_listed()
        nonzero = int(np.count_nonzero(abs(values) > 0))
        self._negative_share = np.count_nonzero(values < 0) / max(nonzero, 1)

    def _span_if_only_sales_are_listed(self) -> tuple[int, int] | None:
        """In such a file, an item that has stopped selling goes on to the file's last period."""
        gaps = self._options.gaps
        is_listed = np.ones(len(self._values), bool)
        if gaps is not None:  # in a pivot table, a blank is no sale
            is_listed[np.isnan(self._values)] = False
        gaps_may_be_zero = gaps in (None, "zero")
        if not (
            self._records.lists_only_sales or (gaps_may_be_zero and self._is_sparse(is_listed))
        ):
            return None
        if is_listed.any() and len(self._records.names) > 1:
            return self._periods.min(), self._periods[is_listed].max()
        return self._periods.min(), self._periods.max()

    def _is_sparse(self, is_listed: np.ndarray) -> bool:
        """Whether some item often lacks a value, between its first and last, in a listed period."""
        records_if_complete = (np.ptp(self._periods) + 1) * len(self._records.names)
        if np.count_nonzero(is_listed) >= records_if_complete:
            return False
        ranks = pd.Series(pd.factorize(self._periods, sort=True)[0])[is_listed]
        by_item = ranks.groupby(self._records.items[is_listed])
        return (by_item.size() < 0.8 * (by_item.max() - by_item.min())).any()

    def ends(self, own: np.ndarray) -> tuple[int, int]:
        """An item's first and last period in the file's calendar."""
        first, last = self._periods[own[[0, -1]]].tolist()
        if self._file_span is None:
            return first, last
        # The item had no sale before, so its first month, say, is complete.
        file_first, file_last = self._file_span
        start = self.calendar.start(self._longer_periods(np.array(first)))
        return max(int(self._file_calendar.period_at(start)), file_first), file_last

    def make(self, own: np.ndarray) -> Item:
        """The item's series. A fault or a question about it is a ``ReadError``."""
        if self._needs_no_mending(own):
            return Item(self._periods[own], self._values[own])
        self._refuse_bad_cells(own)
        is_blank = np.isnan(self._values[own])
        blanks = own[is_blank]
        own = own[~is_blank]
        if not len(own):
            raise ReadError(f"{self._records.place(blanks[0])}: there are no values for this item.")
        first, last = self.ends(own)
        self._check_length(own, first, last)

        notes = []
        is_inside = (first <= self._periods[blanks]) & (self._periods[blanks] <= last)
        if outside := np.count_nonzero(~is_inside):
            notes.append(f"Left out {outside:,} blank(s) at the start or the end.")
        blanks = self._blanks_that_are_gaps(blanks[is_inside], own, notes)

        own = self._repeats.to_add_up(own, notes)
        periods = np.arange(first, last + 1)
        slots = self._periods[own] - first
        values = np.bincount(slots, self._with_returns_settled(own, notes), len(periods))
        is_known = np.bincount(slots, minlength=len(periods)) > 0
        if self._open_periods is not None:
            is_open = np.isin(periods, self._open_periods, kind="table")
            if quiet := np.count_nonzero(is_open & ~is_known):
                notes.append(f"{quiet:,} period(s) with rows of other items only have no demand.")
            is_known |= is_open
            is_known[self._periods[blanks] - first] = False
        if excess := -values[values < 0].sum():
            notes.append(f"{excess:,.10g} unit(s) of them found no demand in their own period.")

        item = Item(periods, np.maximum(values, 0.0), notes)
        if not is_known.all():
            self._settle_gaps(item, is_known, blanks)
        if self.calendar is self._file_calendar:
            return item
        return self._added_up(item, first, last)

    def _blanks_that_are_gaps(
        self, blanks: np.ndarray, own: np.ndarray, notes: list[str]
    ) -> np.ndarray:
        """Among a period's orders, a blank is one order without this item, and not a gap."""
        if not len(blanks) or not self._records.transactions or self._has_a_row_for_each_label:
            return blanks
        has_neighbour = np.isin(self._periods[blanks], self._periods[own])
        is_usual = np.count_nonzero(has_neighbour) >= _USUAL_BLANKS * (len(own) + len(blanks))
        gaps = blanks[:0] if is_usual else blanks[~has_neighbour]
        if len(gaps) < len(blanks):
            notes.append(f"{len(blanks) - len(gaps):,} blank(s) among the orders count as nothing.")
        return gaps

    @cached_property
    def _has_a_row_for_each_label(self) -> bool:
        """Whether each period lists every shop, say. A blank is then a figure that is missing."""
        records = self._records
        cells = pd.factorize(pair_codes(self._periods, records.items))[0]
        for column in records.labels:
            labels = np.repeat(column.cells.codes[records.rows], max(len(records.columns), 1))
            count = len(pd.unique(labels))
            is_full = count > 1 and len(labels) > 0.9 * count * (cells.max() + 1)
            if is_full and are_unique_pairs(cells, labels):
                return True
        return False

    def _needs_no_mending(self, own: np.ndarray) -> bool:
        periods = self._periods[own]
        last = self._file_span[1] if self._file_span else periods[-1]
        one_per_period = len(own) == last - periods[0] + 1 and (periods[1:] > periods[:-1]).all()
        all_usable = (self._values[own] >= 0).all()  # which NaN is not
        return bool(one_per_period and all_usable and self.calendar is self._file_calendar)

    def _refuse_bad_cells(self, own: np.ndarray) -> None:
        bad = own[self._bad[own]]
        if not len(bad):
            return
        text = self._records.text(bad.min())
        if text == NO_VALUE:
            fault = UNCALCULATED
        else:
            fault = (
                f"{text[:40]!r} is not a number that can be used. Correct it, or empty the cell."
            )
        raise ReadError(f"{self._records.place(bad.min())}: {fault}")

    def _check_length(self, own: np.ndarray, first: int, last: int) -> None:
        if last - first < MOST_PERIODS:
            return
        label = self._file_calendar.label
        place = self._records.place
        raise ReadError(
            f"From {label(first)} ({place(own[0])}) to {label(last)} ({place(own[-1])}) are "
            f"{last - first + 1:,} periods; the limit is {MOST_PERIODS:,}. Check those dates."
        )

    def _with_returns_settled(self, own: np.ndarray, notes: list[str]) -> np.ndarray:
        """The records' values. Negative ones stay if they are to be subtracted."""
        values = self._values[own]
        returns = own[values < 0]
        if not len(returns):
            return values
        if self._options.negatives is None:
            raise self._question_about_returns(returns)
        if self._options.negatives == "zero":
            notes.append(f"Ignored {len(returns):,} return(s) or reversal(s).")
            return np.maximum(values, 0.0)
        notes.append(f"Subtracted, down to zero, {len(returns):,} return(s) or reversal(s).")
        return values

    def _question_about_returns(self, returns: np.ndarray) -> ReadError:
        """An answer that would leave next to nothing of the file is not offered."""
        choices = []
        if self._negative_share < 2 / 3:
            choices.append(Choice("negatives", "zero", "ignore them"))
            choices.append(Choice("negatives", "net", "subtract them"))
        if self._negative_share > 1 / 3:
            meaning = "they are the demand, and positive values reverse it"
            choices.append(Choice("negatives", "demand", meaning))
        return ReadError(
            f"{self._records.place(returns[0])}: {self._records.text(returns[0])} is negative "
            f"({len(returns):,} in all), as a return or an issue from stock may be.",
            *choices,
        )

    def _settle_gaps(self, item: Item, is_known: np.ndarray, blanks: np.ndarray) -> None:
        calendar = self._file_calendar
        policy = self._options.gaps
        missing = item.periods[~is_known]
        gaps = f"{len(missing):,} {calendar.name}(s) without a value"
        gaps += f", the first {calendar.label(missing[0])}"
        if policy is None:
            if len(blanks):
                gaps += f" ({self._records.place(blanks[0])} has none)"
            if calendar.name == "day" and len(missing) > 3 and set(missing[:1000] % 7) <= _WEEKEND:
                gaps += ", all at weekends"
            raise ReadError(
                f"There are {gaps}.",
                Choice("gaps", "zero", "there was no demand"),
                Choice("gaps", "skip", "leave them out"),
                Choice("gaps", "previous", "repeat the value before"),
            )
        if policy == "skip":
            item.periods = item.periods[is_known]
            item.values = item.values[is_known]
        elif policy == "previous":
            known_slots = np.where(is_known, np.arange(len(is_known)), 0)
            item.values = item.values[np.maximum.accumulate(known_slots)]
        item.notes.append(f"{_DONE_TO_GAPS[policy]} {gaps}.")

    def _longer_periods(self, periods: np.ndarray) -> np.ndarray:
        """The period of the wanted calendar in which each of the file's lies."""
        return self.calendar.period_at(self._file_calendar.start(periods))

    def _added_up(self, item: Item, first: int, last: int) -> Item:
        """A period that the file covers only in part would look like a drop in demand."""
        longer = self._longer_periods(item.periods)
        reaching_outside = self._longer_periods(np.array([first - 1, last + 1]))
        is_whole = ~np.isin(longer, reaching_outside)
        if not is_whole.any():
            raise ReadError(f"The item does not cover one whole {self.calendar.name}.")
        if not is_whole.all():
            item.notes.append(f"Left out the incomplete {self.calendar.name} at the start or end.")
        periods, slots = np.unique(longer[is_whole], return_inverse=True)
        return Item(periods, np.bincount(slots, item.values[is_whole]), item.notes)


def _wanted_calendar(of_file: Calendar, period: str | None) -> Calendar:
    if period is None or period == of_file.name:
        return of_file
    if not of_file.is_dated:
        raise ReadError("The file has no dates, so it cannot be added up to longer periods.")
    wanted = Calendar.named(period)
    if not of_file.adds_up_to(wanted):
        raise ReadError(
            f"The file has one value per {of_file.name}, which does not add up to whole "
            f"{period}s. Leave the period out."
        )
    return wanted
