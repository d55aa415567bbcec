"""Puts a mixer into fixed point: chooses its oscillator and its width, and sizes its output."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

from tapwright.gen import limits
from tapwright.gen.assemble.fixing import size_output
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format, OutputFormat
from tapwright.gen.fixed.mixer import FULL_TURN, MOST_ENTRIES, Mixer, table_entries
from tapwright.gen.fixed.oscillator import ACCUMULATOR_ERROR
from tapwright.gen.spec.tables import OutputTable

LEAST_SFDR_DB, MOST_ACCUMULATOR_SFDR_DB, MOST_SFDR_DB = 20, 130, 180


def mixer_from(
    frequency: float, sfdr_db: float, tunable: bool, input: Format, core: Core, output: OutputTable, name: str
) -> Mixer:
    """The mixer that moves `input` up by `frequency`, in cycles a sample.

    No spur can be larger than the oscillator's largest error. That is kept `sfdr_db` down, so the limit
    holds at every step that ``mixer_step`` can give.

    >>> mixer = mixer_from(-50 / 245.76, 90, False, Format(14, 13), Core(), OutputTable(), "mixer")
    >>> mixer.step - mixer.modulus, mixer.modulus, mixer.unit.bits
    (-625, 3072, 18)
    """
    if not abs(frequency) < limits.MAX_MIXER_CYCLES:
        raise InputError(f"it must be under {limits.MAX_MIXER_CYCLES:,} times the sample rate.", "frequency")
    if (core.kind, core.decimate, core.interpolate) != ("stream", 1, 1):
        raise InputError("a mixer takes a stream and keeps its rate. Change the rate in another stage.")
    simple = Fraction(frequency).limit_denominator(4 * MOST_ENTRIES)
    near = abs(simple - Fraction(frequency)) * FULL_TURN <= 0.5
    exact = near and not tunable and table_entries(simple.denominator) <= MOST_ENTRIES
    modulus = simple.denominator if exact else FULL_TURN
    _check_sfdr(sfdr_db, exact)
    unit_bits = math.ceil(math.log2(ACCUMULATOR_ERROR * 10 ** (sfdr_db / 20))) if 4 % modulus else 0
    step = round(Fraction(frequency) * modulus) % modulus
    unsized = Mixer(
        input, OutputFormat(2, 0), core, step, modulus, unit_bits, frequency, sfdr_db, tunable, name
    )
    sized = size_output(unsized.sum_range, unsized.sum_fraction_bits, output.complex is not False, output)
    return replace(unsized, output=sized)


def _check_sfdr(sfdr_db: float, exact: bool) -> None:
    most = MOST_SFDR_DB if exact else MOST_ACCUMULATOR_SFDR_DB
    if not LEAST_SFDR_DB <= sfdr_db <= most:
        further = (
            f" A mixer that is not tunable, at a simple fraction of the rate, reaches {MOST_SFDR_DB} dB."
            if sfdr_db > most and not exact
            else ""
        )
        raise InputError(
            f"{sfdr_db:g} dB is out of range. Use {LEAST_SFDR_DB} to {most} dB.{further}", "sfdr"
        )
