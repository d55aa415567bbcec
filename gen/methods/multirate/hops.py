"""A stream's stages as linear systems: the chain that they equal, and what they do to white noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

from tapwright.gen.methods.multirate.chain import Chain, Link
from tapwright.gen.methods.response import phasors


@dataclass(frozen=True, eq=False)
class Hop:
    """One stage: ``upfirdn(taps, x, up, down)``, or a mixer's `shift` in cycles a sample."""

    taps: NDArray[Any]
    up: int = 1
    down: int = 1
    shift: float = 0.0
    kept_share: float = 1.0  # of the power, which is half where Q is dropped

    @property
    def factor(self) -> int:
        return max(self.up, self.down)

    def in_lowest_terms(self) -> Hop:
        """The same, without the branches that a factor of both `up` and `down` leaves unused."""
        common = math.gcd(self.up, self.down)
        return replace(self, taps=self.taps[::common], up=self.up // common, down=self.down // common)


@dataclass(frozen=True, eq=False)
class Journey:
    """Hops in signal order. Rates are in units of the input's."""

    hops: tuple[Hop, ...]

    @cached_property
    def tap_rates(self) -> list[Fraction]:
        rates, rate = [], Fraction(1)
        for hop in self.hops:
            rates.append(rate * hop.up)
            rate = rates[-1] / hop.down
        return rates

    @cached_property
    def rate(self) -> int:
        """The chain's: the least that every stage's taps fall on. Mostly it is the highest of theirs."""
        return math.lcm(*(rate.numerator for rate in self.tap_rates))

    @cached_property
    def strides(self) -> list[int]:
        return [int(self.rate / rate) for rate in self.tap_rates]

    @property
    def output_stride(self) -> int:
        return self.strides[-1] * self.hops[-1].down

    @cached_property
    def period(self) -> int:
        """The fewest of the chain's samples that hold a whole number of every stage's inputs and outputs."""
        pairs = zip(self.hops, self.strides, strict=True)
        return math.lcm(*(stride * math.lcm(hop.up, hop.down) for hop, stride in pairs))

    @property
    def rises(self) -> bool:
        return any(hop.up > 1 for hop in self.hops)

    @property
    def is_one_filter(self) -> bool:
        """Whether the chain is all that the hops do. Otherwise it leaves out what aliases between them."""
        return all(math.gcd(hop.down, later.up) == 1 for hop, later in combinations(self.hops, 2))

    @cached_property
    def shifts(self) -> list[float]:
        """How far the mixers have moved the input at each hop and at the output, in the chain's cycles."""
        moves = [hop.shift / stride for hop, stride in zip(self.hops, self.strides, strict=True)]
        return [math.fsum(moves[:index]) for index in range(len(moves) + 1)]

    @cached_property
    def slowest_first(self) -> list[int]:
        """The places of the hops that filter, by the lower of their two rates."""

        def rates(index: int) -> tuple[Fraction, Fraction]:
            return self.tap_rates[index] / self.hops[index].factor, self.tap_rates[index]

        return sorted((at for at, hop in enumerate(self.hops) if len(hop.taps) * hop.factor > 1), key=rates)

    @property
    def origin(self) -> float:
        """The chain's frequencies are those that its slowest filter sees, so far from the input's."""
        return self.shifts[self.slowest_first[0]] if self.slowest_first else 0.0

    @cached_property
    def chain(self) -> Chain:
        """With the gain that a tone meets, so an interpolator's taps count for one part in `up`."""
        parts = zip(self.hops, self.unmixed(self.origin), self.strides, strict=True)
        return Chain(tuple(Link(taps / hop.up, stride) for hop, taps, stride in parts))

    def unmixed(self, origin: float = 0.0) -> list[NDArray[Any]]:
        """The taps that do the same when the input is moved by `origin`, and all other mixing comes last."""
        return [
            hop.taps * phasors((origin - shift) * stride * np.arange(len(hop.taps)))
            if shift != origin and len(hop.taps) > 1
            else hop.taps
            for hop, stride, shift in zip(self.hops, self.strides, self.shifts, strict=False)
        ]

    def impulse_response(self) -> NDArray[Any]:
        """Of the `unmixed` taps, at the chain's rate."""
        whole = np.ones(1)
        for taps, stride in zip(self.unmixed(), self.strides, strict=True):
            spread = np.zeros((len(taps) - 1) * stride + 1, taps.dtype)
            spread[::stride] = taps
            whole = fftconvolve(whole, spread)
        return whole


@dataclass(frozen=True)
class Powers:
    """At the output, for white noise of power 1."""

    gains: tuple[float, ...]  # from each hop's input, and last from the output itself
    designed: float  # from the input, with the designed taps
    error: float  # of the difference between the two outputs
    along: complex  # the part of that difference that is only a change of gain


def white_noise_powers(actual: Journey, designed: Journey | None = None) -> Powers:
    """Work back from the output, with what a unit of power at each frequency adds to each total there.

    A stage takes a signal `s` and its error `e` to ``H·s`` and ``Q·e + (Q − H)·s``. The error is carried on
    its own, since a difference of two powers would lose it in float64.
    """
    actual, wanted = (
        Journey(tuple(map(Hop.in_lowest_terms, each.hops))) for each in (actual, designed or actual)
    )
    taps, ideal = actual.unmixed(), wanted.unmixed()
    size = actual.period << max(2, math.ceil(math.log2(actual.chain.span / actual.period)))
    # The factors of |e|², e·s* and |s|² in the error's power; of e·s* and |s|² in its part along the
    # signal; and of |s|² in the signal's power.
    totals = np.array([[1], [0], [0], [1], [0], [1]], complex)[: 6 if designed else 1]
    totals, gains = np.tile(totals, size // actual.output_stride), [1.0]
    for index, hop in reversed(list(enumerate(actual.hops))):
        totals = np.tile(totals, hop.down) * hop.kept_share
        q = np.fft.fft(taps[index], totals.shape[1])
        if designed:
            ee, es, ss, along_es, along_ss, signal = totals
            d = np.fft.fft(taps[index] - ideal[index], len(q))
            h = q - d
            totals[1:] = [
                q * (ee * d.conj() + es * h.conj()),
                ee * abs(d) ** 2 + 2 * (es * d * h.conj()).real + ss * abs(h) ** 2,
                along_es * q * h.conj(),
                along_es * d * h.conj() + along_ss * abs(h) ** 2,
                signal * abs(h) ** 2,
            ]
        totals[0] *= abs(q) ** 2
        totals = totals.reshape(len(totals), hop.up, -1).mean(axis=1) / hop.up
        gains.insert(0, float(totals[0].real.mean()))
    if not designed:
        return Powers(tuple(gains), gains[0], 0.0, 0j)
    _, _, error, _, along, signal = totals.mean(axis=1)
    return Powers(tuple(gains), signal.real, max(error.real, 0.0), complex(along))
