"""Which rows belong together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._common import Array, listing
from .._notes import Note, Remedy, fill, model
from ..exceptions import DataError
from .table import Column, blank_labels, is_missing, plain

PAIR = 2
LARGEST_SET = 100_000  # for the set logit


def number(column: Column) -> tuple[Array, Array]:
    """Each row's group number, −1 for a missing or blank id, and the ids in order of appearance."""
    whole = isinstance(column, np.ndarray) and column.dtype.kind in "iu" and len(column)
    if whole and (column[1:] >= column[:-1]).all():  # sorted ids need no hash table
        starts = np.append(True, column[1:] != column[:-1])
        codes = np.cumsum(starts)
        codes -= 1
        return codes, column[starts]
    codes, ids = pd.factorize(column)
    if ids.dtype.kind == "f":
        values = plain(ids[~is_missing(ids)])
        if np.abs(values).max(initial=0) > 2.0 ** (np.finfo(values.dtype).nmant + 1):
            raise DataError(
                f"Ids such as {np.abs(values).max():.0f} are stored as floating-point numbers too "
                "short to hold them, and may have lost digits. Store them as text or integers."
            )
    void = blank_labels(ids) | is_missing(ids)
    if void.any():
        codes = np.append(np.where(void, -1, np.cumsum(~void) - 1), -1)[codes]
    return codes, np.asarray(ids[~void])


def number_jointly(columns: list[Column]) -> tuple[Array, Array]:
    """As `number`, for ids spread over several columns; these ids are tuples."""
    if len(columns) == 1:
        return number(columns[0])
    parts = [number(column) for column in columns]
    known = np.flatnonzero(np.all([codes >= 0 for codes, _ in parts], axis=0))
    joint = np.zeros(len(known), dtype=np.int64)
    for codes, ids in parts:
        joint = pd.factorize(joint * len(ids) + codes[known])[0]
    example = np.empty(joint.max(initial=-1) + 1, dtype=int)
    example[joint] = known
    result = np.full(len(columns[0]), -1)
    result[known] = joint
    labels = zip(*(pd.Index(ids[codes[example]]).tolist() for codes, ids in parts), strict=True)
    return result, np.fromiter(labels, dtype=object, count=len(example))


@dataclass(frozen=True)
class Groups:
    """The group of each row. A group may have lost all its rows to missing values."""

    codes: Array
    ids: Array

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.codes, minlength=len(self.ids))

    def sums(self, values: Array) -> Array:
        return np.bincount(self.codes, values, len(self.ids))

    def named(self, chosen: Array) -> str:
        return listing(pd.Index(self.ids[chosen], tupleize_cols=False).tolist(), 5)

    def check_sizes(self, largest: int) -> None:
        over = self.sizes > largest
        if not over.any():
            return
        remedy = Note("Check that the id names the matched set, or divide such sets.")
        if largest < self.sizes.max() <= LARGEST_SET:
            remedy = Note(remedy, " ", model("set-logit"), f" takes up to {LARGEST_SET:,}.")
        if largest == PAIR:
            remedy = Note(
                fill("For matched sets, use {} or {}. ", model("set-probit"), model("set-logit")),
                "If ids repeat across sites, write '| site:pair'. Otherwise remove the extra rows, "
                "or set the id to missing if it is a code for that.",
            )
        raise DataError(
            f"More than {'two' if largest == PAIR else f'{largest:,}'} rows (up to "
            f"{self.sizes.max():,}) share the id {self.named(over)}. ",
            remedy,
        )

    def ends(self) -> tuple[Array, Array]:
        """Each group's first and last row; meaningless for an empty group."""
        first, last = np.zeros((2, len(self.ids)), dtype=np.intp)
        rows = np.arange(len(self.codes))
        first[self.codes[::-1]], last[self.codes] = rows[::-1], rows
        return first, last

    def only(self, chosen: Array, marked: Array) -> Array:
        """The marked row of each chosen group, which has just one."""
        wanted, found = np.zeros(len(self.ids), bool), np.empty(len(self.ids), np.intp)
        wanted[chosen] = True
        rows = np.flatnonzero(marked & wanted[self.codes])
        found[self.codes[rows]] = rows
        return found[chosen]

    def leaders(self) -> Array:
        """For each row, the first row of its group."""
        return self.ends()[0][self.codes]

    def members(
        self, chosen: Array, kinds: Array, first: Array | None = None
    ) -> list[tuple[Array, Array]]:
        """The chosen groups by kind: for each kind, its groups' positions in `chosen` and their
        rows as a matrix. Groups of a kind have one size. Rows marked in `first` lead.
        """
        key = self.codes if first is None else 2 * self.codes + ~first
        order, starts = np.argsort(key, kind="stable"), np.cumsum(self.sizes) - self.sizes
        by_kind = np.argsort(kinds, kind="stable")
        batches = np.split(by_kind, np.flatnonzero(np.diff(kinds[by_kind])) + 1)
        return [
            (units, order[starts[chosen[units], None] + np.arange(self.sizes[chosen[units[0]]])])
            for units in batches
            if units.size
        ]

    def shared(self, values: Array, name: str | Remedy, fill: float) -> Array:
        """Each group's value of something given by row; `fill` for an empty group."""
        result = np.full(len(self.ids), fill, dtype=values.dtype)
        result[self.codes] = values
        varies = result[self.codes] != values
        if varies.any():
            raise DataError(
                name,
                " must be the same for all rows with one id, but it varies within "
                f"{self.named(np.unique(self.codes[varies]))}. Give each pair or set one value.",
            )
        return result
