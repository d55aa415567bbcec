"""The ``[burst]`` and ``[mti]`` tables, and what a receiver's other parts need to know of the spec."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tapwright.gen import limits
from tapwright.gen.designers import designer, mti
from tapwright.gen.errors import located
from tapwright.gen.methods.radar.iq import IqKeys
from tapwright.gen.methods.radar.slow_time import SlowTimeKeys
from tapwright.gen.methods.windows import Window
from tapwright.gen.spec.quantities import Decibels, Frequency, Samples, Table
from tapwright.gen.spec.tables import CoefficientBits, Spec
from tapwright.gen.spec.validation import validate


class BurstWindow(Table):
    """Where the burst lies, and how it is summed."""

    first_sample: Samples = Field(
        0, ge=0, le=limits.MAX_FIRST_SAMPLE, description="Where the burst's window starts."
    )
    length: Samples | None = Field(None, ge=1, le=limits.MAX_TAPS, description="Default: the filter's.")
    window: Window = Field(Window(kind="blackman"), description="The taper over that length.")
    if_frequency: Frequency | None = Field(None, gt=0, le=1000, description="Default: the filter's.")


class BurstTable(BurstWindow):
    correct: bool = Field(True, description="Turn every bin by the burst's phase.")
    amplitude: bool = Field(
        False, description="Scale every bin by the mean burst amplitude over this pulse's, within ±5 dB."
    )
    mean_pulses: int = Field(70, ge=10, le=500, description="With `amplitude`: the mean's time constant.")
    measure_frequency: bool = Field(
        False, description="Add the output `burst_frequency`: the burst's offset from the IF."
    )
    source: Literal["receive", "input"] = Field(
        "receive", description="Channel 0 of the samples, or the `burst_in` port."
    )
    reference: Literal["pulse", "cw"] = Field(
        "pulse", description="What the source carries: the transmitted pulse, or a steady carrier."
    )
    threshold: Decibels | None = Field(
        None,
        le=0,
        description="A burst under this share of full scale is weak, and turns nothing. Default: −50 dB, "
        "or 2 LSB if that is more.",
    )
    bits: CoefficientBits = Field(18, description="Word length of the burst's taps.")
    sets: list[BurstWindow] | None = Field(
        None,
        min_length=1,
        max_length=limits.MAX_SETS,
        description="One table for each of the filter's sets, which overrides the window's keys for it.",
    )

    def of_set(self, set: int) -> Self:
        """These keys, as one of the filter's sets has them."""
        if not self.sets:
            return self
        own = self.sets[set]
        return self.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})


class MtiTable(mti.Keys):
    kind: str = Field(
        "mti", description="Any other kind of filter gives the weights; its keys then go in this table too."
    )
    bits: CoefficientBits = Field(18, description="Word length of the weights.")


def burst_table(spec: Spec) -> BurstTable | None:
    with located(table="burst"):
        return None if spec.burst is None else validate(BurstTable, spec.burst, spec.context)


def iq_keys(spec: Spec, set: int = 0) -> IqKeys:
    """What the ``[filter]`` says of the carrier and the pulse: nothing, unless it is an I/Q filter."""
    model = designer(spec.filter.get("kind")).Keys
    if not issubclass(model, IqKeys):
        return IqKeys()
    own = without(spec.filter, "kind", "sets") | spec.filter.get("sets", [{}] * (set + 1))[set]
    keys: IqKeys = validate(model, own, replace(spec.context, notes=[]))
    return keys


def usual_envelope(taps: int) -> NDArray[np.float64]:
    """The pulse that a filter of so many taps is taken to be for, where the spec names none."""
    return np.ones(max(1, round(taps / 1.5)))


def slow_time_table(spec: Spec) -> dict[str, Any]:
    """The keys that give the intervals and the clutter which the spec's MTI was designed for."""
    table = spec.filter if spec.filter.get("kind") == "mti" else spec.mti or {}
    return {key: value for key, value in table.items() if key in SlowTimeKeys.model_fields}


def without(table: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}
