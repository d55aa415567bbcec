"""Builds inputs that put a filter's sum where faults show: at its extremes, and on rounding's edges.

Random input almost never reaches the largest sum or an exact tie, and rounding can hide a tap that is one LSB
off. But a sum is linear in the samples under the taps, so those can be solved for. A *probe* is one such
window of samples, aimed at one *rail* (the I or the Q) of one output. An *edge* is a sum at which the output
word changes. `steering` does the solving.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words, narrow, shift_right
from tapwright.gen.fixed.whole import ceil_div, round_up
from tapwright.sim.stimulus.pdm_steering import steer_bits
from tapwright.sim.stimulus.steering import steer

_EXPOSING_TRIES = 8
_PDM_EXPOSING_TRIES = 32  # a bit moves the sum by only one, so each try shows half of the taps
_MOST_SINGLES = 32


@dataclass(frozen=True, eq=False)
class Path:
    """One of the distinct sums that a filter forms, as ``rows @ window``.

    It uses set `set`, for the outputs whose number is `slot` modulo the filter's `period`.
    """

    set: int
    slot: int
    rows: Words  # output components × words of the window
    shape: tuple[int, ...]  # of the window: time, newest first × columns × components


@dataclass(frozen=True, eq=False)
class Probe:
    """A window of input words, flattened, that gives a chosen sum on one path and rail."""

    path: Path
    rail: int  # the output component that it is for
    words: Words

    @property
    def window(self) -> Words:
        """The words as samples to send: time, oldest first × columns × components."""
        return self.words.reshape(self.path.shape)[::-1]


def period(stage: FixedFilter) -> int:
    """Count the outputs after which the same polyphase branch comes out in the same lane again."""
    core = stage.core
    return math.lcm(core.output_lanes, core.interpolate // math.gcd(core.interpolate, core.decimate))


def paths(stage: FixedFilter) -> list[Path]:
    """List every distinct sum that the filter forms."""
    core, words, found = stage.core, stage.coefficients.words.astype(object), []
    for set, group in enumerate([words] if core.traits.by_element else words[:, np.newaxis]):
        for slot in range(period(stage)):
            taps = group[:, slot * core.decimate % core.interpolate :: core.interpolate].swapaxes(0, 1)
            real, imag = taps[..., :1], taps[..., 1:]
            if not stage.input.complex:
                rails = [real, imag] if imag.size else [real]
            else:
                imag = imag if imag.size else 0 * real
                rails = [np.concatenate([real, -imag], -1), np.concatenate([imag, real], -1)]
            rails = rails[: stage.output.components]
            if taps.size:
                found.append(Path(set, slot, np.array([rail.ravel() for rail in rails]), rails[0].shape))
    return found


def first_sum_above(stage: FixedFilter, word: int) -> int:
    """The least sum that rounds to more than `word`."""
    if stage.shift <= 0:
        return (word >> -stage.shift) + 1
    unit = 1 << stage.shift
    edges = np.array([1, unit // 2, unit // 2 + 1, unit], object) + word * unit
    return int(min(edges[shift_right(edges, stage.shift, stage.output.rounding) > word]))


def middle_sum(stage: FixedFilter, word: int) -> int:
    """A sum well inside those that round to `word`."""
    return (first_sum_above(stage, word - 1) + first_sum_above(stage, word) - 1) // 2


@dataclass(frozen=True, eq=False)
class Prober:
    """Makes the probes for one filter."""

    stage: FixedFilter
    rng: np.random.Generator
    reach: tuple[int, int] | None = (
        None  # of the input words, where an earlier stage cannot fill their format
    )
    # What later stages make of this one's outputs × components, and whether they mix the components.
    later: Callable[[Words], Words] = lambda words: words
    mixed: bool = False

    @property
    def limits(self) -> tuple[int, int]:
        return self.reach or (self.stage.input.lowest, self.stage.input.highest)

    @cached_property
    def paths(self) -> list[Path]:
        return paths(self.stage)

    def extremes(self) -> list[Probe]:
        """For every sum, the inputs that make it least and greatest."""
        rows = [(path, rail, row) for path in self.paths for rail, row in enumerate(path.rows)]
        return [Probe(path, rail, self._extreme(sign * row)) for path, rail, row in rows for sign in (1, -1)]

    def singles(self) -> list[Probe]:
        """Probe with the lowest word at one tap, then at a mirrored pair, where no other product hides it."""
        probes = []
        for path in self.paths[:_MOST_SINGLES]:
            size = path.rows.shape[1]
            for place in self.rng.permutation(size)[: ceil_div(_MOST_SINGLES, len(self.paths))]:
                window = np.zeros(path.shape, object)
                window.flat[place] = self.limits[0]
                pair = np.minimum(window, window[::-1])
                probes += [Probe(path, 0, words.ravel()) for words in (window, pair)]
        return probes

    def edges(self) -> list[Probe]:
        """Probe each lane and rail at ties of both signs and parities, at the limits, and next to those."""
        lanes, probes = self.stage.core.output_lanes, list[Probe]()
        for lane in range(lanes):
            candidates = [path for path in self.paths if path.slot % lanes == lane]
            for rail in range(self.stage.output.components if candidates else 0):
                widest = max(candidates, key=lambda path: np.abs(path.rows[rail]).sum())
                finest = min(candidates, key=lambda path: math.gcd(*path.rows[rail]) or math.inf)
                probes += self._limits(widest, rail)
                probes += self._ties(finest, rail)
        if self.stage.input.is_pdm:
            # Few windows give a tie, and those that are found may all have one sign.
            probes += [replace(probe, words=-probe.words) for probe in probes]
        return probes

    def exposing(self) -> list[Probe]:
        """Probe both sides of an edge with large samples, so that any tap 1 LSB off changes an output."""
        probes = []
        for path in self.paths:
            for rail, row in enumerate(path.rows):
                hidden = np.array([row != 0, row != 0])
                for _ in range(_PDM_EXPOSING_TRIES if self.stage.input.is_pdm else _EXPOSING_TRIES):
                    for probe in self._straddling(path, rail) if hidden.any() else ():
                        exposed = self._exposed(probe)
                        if (exposed & hidden).any():
                            hidden &= ~exposed
                            probes.append(probe)
        return probes

    def exposure(self, probes: list[Probe]) -> tuple[int, int]:
        """How many products would show a tap that is 1 LSB off either way, and how many there are."""
        shown = {path: np.zeros((2, *path.rows.shape), bool) for path in self.paths}
        for probe in probes:
            shown[probe.path][:, probe.rail] |= self._exposed(probe)
        exposed = sum(int((both.all(axis=0) & (path.rows != 0)).sum()) for path, both in shown.items())
        return exposed, sum(int((path.rows != 0).sum()) for path in self.paths)

    def giving(self, path: Path, words: Sequence[int], rails: Sequence[int]) -> Probe:
        """Make a probe whose output is `words` on the given rails, or as near as the taps allow."""
        targets = [middle_sum(self.stage, int(words[rail])) for rail in rails]
        start = self._large(path) // 4
        return Probe(path, rails[0], self._steered(path.rows[list(rails)], targets, start))

    def _aimed(self, path: Path, rail: int, total: int, start: Words, modulus: int = 0) -> Probe:
        targets = path.rows @ start
        targets[rail] = total
        rails = slice(None) if self.mixed else slice(rail, rail + 1)
        return Probe(path, rail, self._steered(path.rows[rails], list(targets[rails]), start, modulus))

    def _steered(self, rows: Words, targets: Sequence[int], start: Words, modulus: int = 0) -> Words:
        if self.stage.input.is_pdm:
            return steer_bits(rows, targets, self.rng, modulus)
        return steer(rows, targets, start, self.limits, self.rng, modulus)

    def _exposed(self, probe: Probe) -> Words:
        """Whether the output changes if each tap is 1 LSB too high (first row) or too low (second row)."""
        totals = probe.path.rows @ probe.words
        sums = totals[probe.rail] + np.concatenate([np.zeros(1, object), probe.words, -probe.words])
        return self._changed(totals, probe.rail, sums)[1:].reshape(2, -1)

    def _changed(self, totals: Words, rail: int, sums: Words) -> Words:
        """Which of `sums`, in place of one of `totals`, look different at the ports from the first."""
        every = np.tile(totals, (len(sums), 1))
        every[:, rail] = sums
        words = self.later(narrow(every, self.stage.shift, self.stage.output)[0])
        changed: Words = (words != words[0]).any(axis=1)
        return changed

    def _extreme(self, row: Words) -> Words:
        either = self.rng.integers(2, size=len(row)) == 1
        return np.array(self.limits, object).take(np.where(row == 0, either, row > 0).astype(int))

    def _span(self, row: Words) -> tuple[int, int]:
        return int(row @ self._extreme(-row)), int(row @ self._extreme(row))

    def _large(self, path: Path) -> Words:
        count, highest = path.rows.shape[1], self.limits[1]
        sizes = self.rng.integers(max(1, highest // 4), max(1, highest - highest // 4), count, endpoint=True)
        words: Words = np.clip(sizes.astype(object) * self.rng.choice([-1, 1], count), *self.limits)
        return words

    def _around(self, path: Path, rail: int, edge: int, start: Words, modulus: int = 0) -> list[Probe]:
        """Probe the two sums nearest to `edge` that the taps can make: one at or above it, and one below."""
        step = math.gcd(*path.rows[rail]) or 1
        above = round_up(edge, step)
        return [self._aimed(path, rail, total, start, modulus) for total in (above, above - step)]

    def _limits(self, path: Path, rail: int) -> Iterator[Probe]:
        least, greatest = self._span(path.rows[rail])
        for word in (self.stage.output.highest, self.stage.output.lowest - 1):
            edge = first_sum_above(self.stage, word)
            if least < edge <= greatest:
                yield from self._around(path, rail, edge, self._large(path))

    def _ties(self, path: Path, rail: int) -> Iterator[Probe]:
        shift, output = self.stage.shift, self.stage.output
        if shift <= 0:
            return
        unit, step = 1 << shift, math.gcd(*path.rows[rail]) or 1
        furthest = min(self._span(path.rows[rail])[1] >> shift, output.highest)
        far = 2 * int(self.rng.random() * furthest / 8)
        for word in sorted({-far - 2, -far - 1, -1, 0, far, far + 1}):
            tie, whole = word * unit + unit // 2, word * unit
            decisive, other = (tie, whole) if output.rounding.startswith("half") else (whole, tie)
            for total in (decisive - step, decisive, decisive + step, *[other] * (word in (-1, 0))):
                yield self._aimed(path, rail, total, self._large(path) // 2, unit)
        if output.rounding not in ("floor", "half_up"):
            # For an even word below zero, each of the other modes asks whether any dropped bit is set.
            half = unit // 2 * output.rounding.startswith("half")
            for bit in range((step & -step).bit_length() - 1, shift - bool(half)):
                yield self._aimed(
                    path, rail, (-far - 2) * unit + half + (1 << bit), self._large(path) // 2, 2 * unit
                )

    def _straddling(self, path: Path, rail: int) -> list[Probe]:
        start = self._large(path)
        edge = self._visible_edge(path.rows @ start, rail, *self._span(path.rows[rail]))
        return [] if edge is None else self._around(path, rail, edge, start, 1 << max(0, self.stage.shift))

    def _visible_edge(self, totals: Words, rail: int, least: int, greatest: int) -> int | None:
        """A sum near ``totals[rail]`` that looks different at the ports from the one below it."""
        steps = [way << bits for bits in range((greatest - least).bit_length() + 1) for way in (1, -1)]
        others = np.clip(totals[rail] + np.array([0, *steps], object), least, greatest)
        different = np.flatnonzero(self._changed(totals, rail, others))
        if not len(different):
            return None
        low, high = sorted((others[0], others[different[0]]))
        while high - low > 1:
            between = np.array([low + (high - low) * part // 64 for part in range(65)], object)
            change = int(np.argmax(self._changed(totals, rail, between)))
            low, high = between[change - 1], between[change]
        return int(high)
