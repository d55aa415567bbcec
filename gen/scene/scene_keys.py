"""The ``[scene]`` table. Levels are in dB against a full-scale carrier at the converter."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, model_validator

from tapwright.gen import limits
from tapwright.gen.methods.radar.clutter import ClutterMethod
from tapwright.gen.methods.radar.pulses import PulseShape
from tapwright.gen.methods.radar.slow_time import Doppler, Intervals
from tapwright.gen.spec.quantities import Decibels, Frequency, Metres, Samples, Table

Level = Annotated[Decibels, Field(ge=-400, le=60)]


class TargetTable(Table):
    range: Samples | None = Field(None, ge=0, description="The echo's delay: a range, a time or samples.")
    bin: int | None = Field(None, ge=0, description="In place of `range`: the middle of this bin.")
    velocity: Doppler | None = Field(
        None, description="In m/s or Hz; above zero toward the radar. Default: where the MTI passes most."
    )
    level: Level = Field(-40.0, description="The echo's peak amplitude.")

    @model_validator(mode="after")
    def _one_place(self) -> TargetTable:
        if self.range is not None and self.bin is not None:
            raise ValueError("`range` and `bin` say the same thing. Keep one")
        return self


class ClutterTable(Table):
    level: Level = Field(-12.0, description="The rms amplitude. Above about −10 dB its peaks clip.")
    width: Doppler | None = Field(
        None,
        description="The spectrum's standard deviation, in m/s or Hz. Default: the MTI's `clutter_width`.",
    )
    velocity: Doppler | None = Field(None, description="Its mean. Default: the MTI's `clutter_doppler`.")
    first_bin: int = Field(0, ge=0, description="The nearest bin that holds clutter.")
    last_bin: int | None = Field(None, ge=0, description="The furthest. Default: the last.")
    method: ClutterMethod | None = Field(
        None,
        description="`exact` has the true covariance, `direct` filters noise at the pulse rate, and "
        "`interpolated` filters it at 24 widths. Default: `exact`, unless the scene is too long for it.",
    )
    interpolation_taps: int | None = Field(
        None, ge=2, le=32, description="`interpolated`: fewer raise a floor under the spectrum. Default: 32."
    )


class SceneTable(Table):
    pulses: int | None = Field(
        None, ge=2, le=limits.MAX_SCENE_PULSES, description="Default: 256 outputs, or fewer of long pulses."
    )
    seed: int = Field(1, ge=0, description="The same seed gives the same samples.")
    targets: list[TargetTable] = Field(
        [TargetTable()], max_length=16, description="Point targets. Default: one, in the middle bin."
    )
    clutter: ClutterTable | Literal[False] = Field(
        ClutterTable(), description="Clutter with a Gaussian spectrum, or `false`."
    )
    noise: float = Field(2.0, ge=0, le=1e20, description="White noise on each converter, in LSB rms.")
    offset: float = Field(0.0, ge=-1e20, le=1e20, description="Each converter's offset, in LSB.")
    transmit_phase: Literal["random", "fixed"] | None = Field(
        None, description="Default: `random`, as from a magnetron, where there is a `[burst]`."
    )
    amplitude_jitter: Decibels = Field(
        0.0, ge=0, le=10, description="The standard deviation of each transmitted pulse's level."
    )
    frequency_offset: Frequency = Field(
        0.0, ge=-0.5, le=0.5, description="How far the transmitter has drifted from the IF."
    )
    set: int = Field(0, ge=0, description="Which of the filter's sets is selected, with its pulse and burst.")
    burst_level: Level = Field(-3.0, description="The burst's peak amplitude.")
    intervals: Intervals | None = Field(None, description="From pulse to pulse. Default: the MTI's.")
    wavelength: Metres | None = Field(None, gt=0, description="Default: the MTI's.")
    pulse: PulseShape | None = Field(None, description="What is transmitted. Default: the filter's.")
    if_frequency: Frequency | None = Field(None, gt=0, le=1000, description="Default: the filter's.")
