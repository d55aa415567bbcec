"""What goes into a model and what comes out, one pulse or one block of a stream at a time.

Signals are time × columns × components, in words. The columns are channels, or a beamformer's elements.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.core import Geometry
from tapwright.gen.fixed.formats import Words, narrow
from tapwright.gen.fixed.stage import Stage

# "fixed" is integers throughout. "quantized" is floats with the integer taps, and "float" with the designed
# ones. Floats come at the scale of the output's words, but are not rounded.
Arithmetic = Literal["fixed", "quantized", "float"]


@dataclass(frozen=True, eq=False)
class Pulse:
    """One pulse of input, or one block of a stream, and the controls that go with its first beat."""

    samples: Words
    burst: Words | None = None  # for ``burst_in``: time × 1 × components
    set: int = 0  # ``set_select``
    stagger_sync: bool = False
    loaded: Words | None = None  # sets × taps × components in force, where they are not the designed ones
    geometry: Geometry | None = None
    mixer_step: int | Words = 0  # for all the samples that this brings to a tunable mixer, or for each
    # So many pulses of one length lie end to end in `samples` and `burst`, and their bins in the output.
    # They share the controls, but only the first has `stagger_sync`.
    train: int = 1
    reloaded: bool = False  # a load has replaced its set since the pulse before, even if with the same taps

    def apart(self, signal: NDArray[Any]) -> NDArray[Any]:
        """A signal that has as much of each pulse of the train, as pulses × time × columns × components."""
        return signal.reshape(self.train, len(signal) // self.train, *signal.shape[1:])


@dataclass(frozen=True)
class Mode:
    """What a receiver's first stage tells the later ones of a pulse, or of the first in a train."""

    set: int = 0
    changed: bool = False  # so nothing that they hold of earlier pulses may reach an output
    first_bin_end: int | None = None  # the samples up to the end of bin 0's window


@dataclass(frozen=True, eq=False)
class Output:
    """A stream's output, or one pulse's, which may be empty."""

    words: NDArray[Any]
    overflow: NDArray[np.bool_]  # time × columns
    sums: NDArray[Any]  # of the last filter, before it narrows them
    set: int = 0  # that the last filter used
    # This pulse's value on each status port. A train of several has a row for each pulse.
    status: Mapping[str, Any] = field(default_factory=dict)
    mode: Mode = Mode()

    @staticmethod
    def of_samples(samples: Words) -> Output:
        """Samples in the form in which a stage takes them."""
        return Output(samples, np.broadcast_to(False, samples.shape[:2]), samples)

    @staticmethod
    def of_sums(stage: Stage, sums: NDArray[Any], set: int = 0) -> Output:
        """Exact sums rounded into the stage's output word. Float sums are only scaled."""
        sums = sums[..., : stage.output.components]
        if sums.dtype == np.float64:
            return Output(sums * 2.0**-stage.shift, np.zeros(sums.shape[:2], bool), sums, set)
        words, overflow = narrow(sums, stage.shift, stage.output)
        return Output(words, overflow[..., 0] | overflow[..., -1], sums, set)

    @property
    def burst_phasor(self) -> NDArray[Any] | None:
        return self.status.get("burst_phasor")

    @property
    def burst_frequency(self) -> NDArray[Any] | None:
        return self.status.get("burst_frequency")

    @property
    def burst_weak(self) -> bool:
        return self.weak_bursts > 0

    @property
    def weak_bursts(self) -> int:
        return int(np.count_nonzero(self.status.get("burst_weak", False)))


def in_a_row(pulses: NDArray[Any]) -> NDArray[Any]:
    """The inverse of `Pulse.apart`."""
    return pulses.reshape(len(pulses) * pulses.shape[1], *pulses.shape[2:])


def end_to_end(stage: Stage, outputs: Sequence[Output]) -> Output:
    """A stage's outputs for several pulses or blocks, as one."""
    outputs = [output for output in outputs if len(output.words)]
    if len(outputs) == 1:
        return outputs[0]
    if not outputs:
        return Output.of_samples(np.zeros((0, stage.output_columns, stage.output.components), np.int64))
    words, overflow, sums = (
        np.concatenate([getattr(output, name) for output in outputs])
        for name in ("words", "overflow", "sums")
    )
    return Output(words, overflow, sums)
