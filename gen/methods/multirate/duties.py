"""What each stage of a cascade must do so that the whole meets its mask, with the others as they stand.

A frequency in a stopband is the duty of the slowest stage that can stop it: one at whose rate it does not
fold onto a passband or a transition. So an early stage stops only what its own change of rate would alias.
Its passband may droop, and the slowest stage that is no half-band, the *shaper*, flattens the whole.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.methods.bands.band_figures import clear_of_nulls
from tapwright.gen.methods.multirate.chain import Chain, Link, grid_for
from tapwright.gen.methods.multirate.estimates import Mask
from tapwright.gen.methods.multirate.point_fit import Points
from tapwright.gen.methods.response import Floats

_DROOP = 0.2  # an early stage's passband may lie this far on either side of 1
_SHAPER_CEILING = 2.0
_STEEPEST = 0.25  # the share of a transition in which no stage is asked to stop anything


@dataclass(frozen=True)
class Slot:
    """A stage that is to be fitted. Its taps lie `stride` apart, and it changes the rate by `factor`."""

    stride: int
    factor: int
    halfband: bool = False
    taps: int | None = None  # None: the fewest
    frugal: bool = False  # its gain is free, so one of its taps may as well be a power of two


@dataclass(frozen=True, eq=False)
class Duties:
    """`slots` run from the highest rate to the lowest. `given` are the other stages, whose taps are real."""

    mask: Mask
    given: tuple[Link, ...]
    slots: tuple[Slot, ...]
    # What folds onto a transition at every stage is left to a CIC. With this, the slowest stage falls
    # sooner there if it has to.
    steep: bool = False

    @cached_property
    def shaper(self) -> int | None:
        return max((index for index, slot in enumerate(self.slots) if not slot.halfband), default=None)

    def points(
        self, index: int, fitted: Mapping[int, Link], lengths: Sequence[int], as_it_is: bool = False
    ) -> Points:
        """One stage's duty beside those already `fitted`. `as_it_is` holds it to its present passband."""
        slot = self.slots[index]
        strides = [link.stride for link in self.given] + [each.stride for each in self.slots]
        span = Chain(self.given).span + sum(
            n * each.stride for n, each in zip(lengths, self.slots, strict=True)
        )
        size = grid_for(span, strides)
        links = dict(fitted)
        own = links.pop(index, Link(np.ones(1)))
        others = Chain((*self.given, *links.values()))

        passing, wanted, rooms = self._passband_points(span)
        beside, present = others.gains(passing), own.gains(passing)
        whole_gain = float(np.median(beside * present / wanted))
        ceiling, stop_scale = 1 + 1.5 * _DROOP, whole_gain
        if index == self.shaper:
            wanted, rooms, stop_scale = wanted / beside, rooms / beside, 1.0
            ceiling = _SHAPER_CEILING * wanted.max()
        elif slot.halfband:
            wanted, rooms = np.ones(len(passing)), rooms / wanted / len(self.slots)
        elif as_it_is:
            wanted, rooms = present, rooms / wanted * present / 2
        else:
            wanted, rooms = np.ones(len(passing)), np.full(len(passing), _DROOP)
            stop_scale *= (1 - _DROOP) / present.min()

        # A stage that is not yet fitted is taken to stop all that it should.
        unfitted = [each for other, each in enumerate(self.slots[:index]) if other not in fitted]
        reach = 0.5 / slot.stride if unfitted else 0.5
        left = partial(self._stopband_points, slot.stride, others, size, span, reach)
        parts = [left(self.slots[index + 1 :], 1.0)]
        if self.steep and index == len(self.slots) - 1:
            parts.append(left(self.slots, _STEEPEST))
        stopping, stop_rooms = np.concatenate(parts, axis=1)
        order = np.argsort(stopping, kind="stable")
        stopping, stop_rooms = stopping[order], stop_rooms[order] * stop_scale
        binding = stop_rooms < ceiling
        stopping, stop_rooms = _thinned(stopping[binding], stop_rooms[binding], lengths[index])
        passing = _folded(passing * slot.stride)
        free = np.linspace(0, 0.5, 4 * lengths[index] + 16)
        free = free[_is_apart(free, np.r_[passing, stopping], free[1])]
        return Points(
            np.r_[passing, stopping, free],
            np.r_[wanted, np.zeros(len(stopping) + len(free))],
            np.r_[rooms, stop_rooms, np.full(len(free), ceiling)],
            np.arange(len(passing) + len(stopping) + len(free)) >= len(passing) + len(stopping),
        )

    def _passband_points(self, span: int) -> tuple[Floats, Floats, Floats]:
        parts = []
        for band, room in zip(self.mask.bands, self.mask.rooms, strict=True):
            if band.gain:
                # Ripples crowd at the edges, as these points do.
                angles = np.linspace(0, np.pi, 65 + math.ceil(16 * span * (band.high - band.low)))
                at = band.with_corners(band.low + (band.high - band.low) * (1 - np.cos(angles)) / 2)
                at = clear_of_nulls(band, at)
                parts.append((at, band.wanted(at), room * band.error_scale(at)))
        at, wanted, rooms = (np.concatenate(part) for part in zip(*parts, strict=True))
        return at, wanted, rooms

    def _stopband_points(
        self,
        stride: int,
        others: Chain,
        size: int,
        span: int,
        reach: float,
        helpers: Sequence[Slot],
        share: float,
    ) -> tuple[Floats, Floats]:
        """What the `helpers` cannot stop, folded to one stage's rate with the least room at each frequency.

        The stage's own passbands are left out, with this `share` of each transition.
        """
        mask = self.mask
        rooms, near = np.full(size, np.inf), np.linspace(0, 1, 48) ** 2 * 3 / span
        edges, edge_rooms = [np.zeros(0)], [np.zeros(0)]
        for band, room in zip(mask.bands, mask.rooms, strict=True):
            if not band.gain and band.low < (high := min(band.high, reach)):
                rooms[math.ceil(band.low * size) : math.floor(high * size) + 1] = room
                edges.append(np.clip(np.r_[band.low + near, high - near], band.low, high))
                edge_rooms.append(np.full(len(edges[-1]), room))
        at_edges, room_at_edges = np.concatenate(edges), np.concatenate(edge_rooms)
        for other in (helper.stride for helper in helpers):
            stopped = ~self._is_unstoppable(np.arange(size // other) * other / size, other)
            rooms.reshape(other, -1)[:, stopped] = np.inf
            room_at_edges[~self._is_unstoppable(at_edges * other, other)] = np.inf
        with np.errstate(divide="ignore"):
            period = (rooms / others.on_grid(size)).reshape(stride, -1).min(axis=0)
            room_at_edges /= others.gains(at_edges)
        period = np.minimum(period, np.roll(period[::-1], 1))[: len(period) // 2 + 1]
        at = np.r_[np.arange(len(period)) * stride / size, _folded(at_edges * stride)]
        least = np.r_[period, room_at_edges]
        duty = np.flatnonzero(np.isfinite(least))
        duty = duty[~self._is_unstoppable(at[duty], stride, share)]
        return at[duty], least[duty]

    def _is_unstoppable(self, frequencies: Floats, stride: int, share: float = 1.0) -> NDArray[np.bool_]:
        """Whether these frequencies of a stage are also those of a passband or of a transition."""
        found = np.zeros(len(frequencies), bool)
        for low, high in self.mask.unstopped(share):
            # Open where it meets a stopband, and closed at 0.
            start, end = (low or -high) * stride + 1e-9, high * stride - 1e-9
            for signed in (frequencies, -frequencies):
                found |= (signed - start) % 1 < end - start
        return found


def _folded(frequencies: Floats) -> Floats:
    return np.asarray(np.abs(frequencies - np.rint(frequencies)))


def _thinned(frequencies: Floats, rooms: Floats, taps: int) -> tuple[Floats, Floats]:
    """Enough of the points for so many taps: in each run the one with least room, and every band's ends."""
    run = len(frequencies) // (24 * taps + 512)
    if run < 2:
        return frequencies, rooms
    padded = np.pad(rooms, (0, -len(rooms) % run), constant_values=np.inf).reshape(-1, run)
    steps = np.diff(frequencies, prepend=-1, append=1)
    usual = np.median(steps)
    odd = (steps > 1.5 * usual) | (steps < 0.99 * usual)
    kept = np.union1d(
        np.arange(len(padded)) * run + padded.argmin(axis=1), np.flatnonzero(odd[:-1] | odd[1:])
    )
    return frequencies[kept], rooms[kept]


def _is_apart(frequencies: Floats, others: Floats, distance: float) -> NDArray[np.bool_]:
    others = np.sort(others)
    below, above = (np.searchsorted(others, frequencies + side) for side in (-distance, distance))
    return np.asarray(below == above)
