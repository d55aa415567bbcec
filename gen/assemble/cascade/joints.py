"""Makes stages of steps, and sizes the words between them.

None of those words can overflow. Each keeps so many fraction bits that all their roundings together add
little to the noise that the input's own quantization leaves at the output.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from tapwright.gen.assemble.cascade.steps import Step
from tapwright.gen.assemble.fixing import size_output
from tapwright.gen.errors import InputError, located
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format, plain
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.loss.cascade.whole_response import journey_of
from tapwright.gen.loss.cascade.worst_output import worst_sums
from tapwright.gen.loss.noise import rounding_error
from tapwright.gen.methods.multirate.hops import white_noise_powers
from tapwright.gen.spec.tables import OutputTable

ADDED_NOISE_DB = 0.09
_AMPLE = OutputTable(bits=64)
_FINEST_FOR_PDM = 23  # fraction bits


def ample_stages(
    steps: Sequence[Step], cores: Sequence[Core], input: Format, output: OutputTable
) -> list[Stage]:
    """With words so wide that they lose nothing to speak of, for measuring the response."""
    stages = list[Stage]()
    for step, core, kept in zip(steps, cores, _rails(steps, input, output), strict=True):
        with located(table=step.table):
            stages.append(step.stage(input, core, _AMPLE.model_copy(update=kept)))
        input = plain(stages[-1].output)
    return stages


def sized_stages(
    steps: Sequence[Step], cores: Sequence[Core], input: Format, output: OutputTable
) -> list[Stage]:
    ample = ample_stages(steps, cores, input, output)
    gains = white_noise_powers(journey_of(ample)).gains
    allowed = _noise_floor(input, gains[0], ample[-1], output) * (10 ** (ADDED_NOISE_DB / 10) - 1)
    stages, rails = list[Stage](), _rails(steps, input, output)
    for index, step in enumerate(steps[:-1]):
        stage_for = partial(step.stage, input, cores[index])
        bits = step.output_bits
        if bits is None:
            wide = stage_for(_AMPLE.model_copy(update=rails[index]))
            reach = gains[index + 1] * wide.output.components
            share = allowed / sum(later.output_bits is None for later in steps[index:-1])
            fraction_bits, noise = _fraction_bits(wide.shift + wide.output.fraction_bits, reach, share)
            with located(table=step.table):
                bits = stage_for(OutputTable(fraction_bits=fraction_bits, **rails[index])).output.bits
            allowed -= noise
        stages.append(stage_for(OutputTable(bits=bits, **rails[index])))
        input = plain(stages[-1].output)
    with located(table="output"):
        last = _last_stage(stages, steps[-1], cores[-1], input, output.model_copy(update=rails[-1]))
    return [*stages, last]


def _noise_floor(input: Format, gain: float, last: Stage, output: OutputTable) -> float:
    """The power of the input's quantization at the output. PDM's is shaped, so the output's own stands in."""
    if not input.is_pdm:
        return gain * input.components * 4.0**-input.fraction_bits / 12
    stated = _FINEST_FOR_PDM if output.fraction_bits is None else output.fraction_bits
    return last.output.components * 4.0 ** -min(stated, _FINEST_FOR_PDM) / 12


def _last_stage(earlier: list[Stage], step: Step, core: Core, input: Format, output: OutputTable) -> Stage:
    """No input fills every earlier word's range at once, so the output may need less than its sum could."""
    stage = step.stage(input, core, output)
    if not (earlier and output.bits and output.fraction_bits is None):
        return stage
    exact = stage.shift + stage.output.fraction_bits
    fitted = size_output(worst_sums([*earlier, stage]), exact, stage.output.complex, output).fraction_bits
    if (fraction_bits := min(fitted, exact)) <= stage.output.fraction_bits:
        return stage
    return step.stage(input, core, output.model_copy(update={"fraction_bits": fraction_bits}))


def _fraction_bits(exact: int, reach: float, allowed: float) -> tuple[int, float]:
    """The fewest of `exact` fraction bits whose rounding adds no more than `allowed`, and what it adds."""
    start = math.floor(math.log(reach / 12 / allowed, 4)) if reach > 0 and allowed > 0 else exact
    for fraction_bits in range(start, exact):
        if (
            noise := reach * rounding_error(exact - fraction_bits, "half_even")[1] * 4.0**-fraction_bits
        ) <= allowed:
            return fraction_bits, noise
    return exact, 0.0


def _rails(steps: Sequence[Step], input: Format, output: OutputTable) -> list[dict[str, bool | None]]:
    """For a real output, Q is dropped as soon as no later stage needs it."""
    mixing = [index for index, step in enumerate(steps) if step.mixes_rails]
    if output.complex and not (input.complex or mixing):
        raise InputError(
            "real samples and real taps give no Q. Remove this key, or set input.complex.", "output.complex"
        )
    first_real = max(mixing, default=0) if output.complex is False else len(steps)
    return [{"complex": False if index >= first_real else None} for index in range(len(steps))]
