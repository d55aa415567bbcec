"""A schedule in which each multiplier adds up its own share of an output, and then hands the sum on.

Row `k` always works for the output that is `k` after the next. So its DSP slice is its accumulator too, and
no adder is left outside the slices. Where they can, all rows take the same newest sample on a tick, and
share a read port. With six taps and three ticks a sample::

    tick     0                      1                      2
    row 1    h[5]·x[n-4] → y[n+1]   h[3]·x[n-2] → y[n+1]   h[1]·x[n] → y[n+1]
    row 0    h[4]·x[n-4] → y[n]     h[2]·x[n-2] → y[n]     h[0]·x[n] → y[n]
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import count

from tapwright.hdl.timetable.frame import Frame
from tapwright.hdl.timetable.schedule import Cell, Row, Work, by_sum


def pack_relay(works: Iterable[Work], frame: Frame) -> list[Row] | None:
    """Each track's own rows, or None if some products' samples come too late for them."""
    sums, rows = by_sum(works), list[Row]()
    for track in sorted({track for track, _ in sums}):
        relay = _Relay(frame, [sums[track, due] for due in frame.gives])
        relay.share_samples()
        if not relay.place_the_rest():
            return None
        rows += [relay.rows[number] for number in sorted(relay.rows) if relay.rows[number]]
    return rows


class _Relay:
    """One track's rows. `waiting` has the work of each output of the frame, youngest first."""

    def __init__(self, frame: Frame, waiting: list[list[Work]]) -> None:
        self._frame = frame
        self.rows: dict[int, Row] = defaultdict(dict)
        self._height = max(
            self._rows_for(output, sum(not work.product.is_shift for work in works))
            for output, works in enumerate(waiting)
        )
        self._waiting: list[dict[int, Work]] = []
        self._above: list[list[Work]] = []
        for output, works in enumerate(waiting):
            # The oldest shifts that the multipliers have no tick for get rows of their own.
            excess = len(works) - self._due(output) + self._due(output - self._height)
            shifts = [index for index, work in enumerate(works) if work.product.is_shift]
            above = shifts[-excess:] if excess > 0 else []
            self._waiting.append(dict(enumerate(works)))
            self._above.append([self._waiting[output].pop(index) for index in above])

    def _due(self, output: int) -> int:
        """The tick that finishes an output. Both are numbered on into the frames on either side."""
        frames, output = divmod(output, len(self._frame.gives))
        return frames * self._frame.ticks + self._frame.gives[output]

    def _rows_for(self, output: int, products: int) -> int:
        return next(rows for rows in count() if self._due(output) - self._due(output - rows) >= products)

    def share_samples(self) -> None:
        """Fill the ticks on which every row finds a product that has the same first sample."""
        if len(self._frame.gives) > 1 or self._height < 2:
            return
        frame, (waiting,) = self._frame, self._waiting
        by_sample: dict[Hashable, list[int]] = defaultdict(list)
        for index, work in waiting.items():
            by_sample[work.product.terms[0].beat, work.product.terms[0].column].append(index)
        early = 0
        for first, work in list(waiting.items()):
            term = work.product.terms[0]
            beats = range(term.beat, term.beat - self._height * len(frame.takes), -len(frame.takes))
            # Most work fails on its last row. Asking that first spares a long filter a quadratic search.
            if first not in waiting or early == frame.ticks or not by_sample[beats[-1], term.column]:
                continue
            if not all(by_sample[beat, term.column] for beat in beats):
                continue
            keys = [(beat, term.column) for beat in beats]
            cells = [
                Cell(waiting[by_sample[key][0]], early + row * frame.ticks) for row, key in enumerate(keys)
            ]
            if all(cell.early <= cell.work.age for cell in cells):
                for row, (key, cell) in enumerate(zip(keys, cells, strict=True)):
                    del waiting[by_sample[key].pop(0)]
                    self.rows[row][(work.due - early) % frame.ticks] = cell
                early += 1

    def place_the_rest(self) -> bool:
        """The youngest work in the latest free cells. Returns whether all of it finds its samples."""
        for output, (waiting, above) in enumerate(zip(self._waiting, self._above, strict=True)):
            for works, lowest in (waiting.values(), 0), (above, self._height):
                free = (
                    (row, tick)
                    for row in count(lowest)
                    for tick in range(self._due(output - row), self._due(output - row - 1), -1)
                    if tick % self._frame.ticks not in self.rows[row]
                )
                for work, (row, tick) in zip(works, free, strict=False):
                    if work.due - tick > work.age:
                        return False
                    self.rows[row][tick % self._frame.ticks] = Cell(work, work.due - tick)
        return True
