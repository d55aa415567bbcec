"""Resolves a spec whose ``[filter]`` is one design: a filter, a radar receiver, or a stage of a cascade."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from tapwright.gen.assemble.adder_choice import with_fewest_adders, with_limits_on_bands
from tapwright.gen.assemble.open_length import settle_length
from tapwright.gen.assemble.trial import WordLengthTrial, meets
from tapwright.gen.assemble.wordlength import DEFAULT_OUTPUT_LOSS_DB, Progress, settle
from tapwright.gen.loss.assess import measure
from tapwright.gen.quantize.quantizer import Quantized
from tapwright.gen.spec.resolved import Resolved
from tapwright.gen.spec.tables import CoefficientsTable, OutputTable, Spec

_LOWERED_SLACK_DB = 1.0


def resolve_filter(spec: Spec, tell: Progress, refuse: bool = True) -> Resolved:
    """Without `refuse`, an open length that no choice brings within the limits is the float design's."""
    saves_adders = spec.coefficients.method == "fewest_adders"
    trial = WordLengthTrial(with_limits_on_bands(spec) if saves_adders else spec)
    notes = _limit_lowered_figure(trial) if saves_adders or spec.coefficients.bits == "auto" else []
    ordinary = partial(_settled, trial, tell, refuse)
    if saves_adders:
        return with_fewest_adders(trial, ordinary, tell).noting(*notes)
    trial, built = ordinary(trial.spec.coefficients, trial.spec.output)
    return built.noting(*notes).warning(*_headroom_warnings(trial, built))


def _limit_lowered_figure(trial: WordLengthTrial) -> list[str]:
    """Give the trial a limit on the figure that its design is for, unless the spec has limits of its own."""
    design = trial.design
    if design.lowered is None or trial.spec.require:
        return []
    figure = next(each for each in design.figures(design.weights) if each.key == design.lowered)
    limit = round(float(figure.value) + _LOWERED_SLACK_DB, 1)
    trial.spec = replace(trial.spec, require={figure.key: limit})
    return [
        f"The words are chosen for {figure.key} = {limit:g} dB, which is {_LOWERED_SLACK_DB:g} dB over the "
        "float design's. Set it in [require] for another limit."
    ]


def _settled(
    trial: WordLengthTrial, tell: Progress, refuse: bool, table: CoefficientsTable, output: OutputTable
) -> tuple[WordLengthTrial, Resolved]:
    notes = []
    if trial.design.open_lengths:
        settled = settle_length(trial, table, output, tell)
        if refuse and (refusal := settled.refusal()):
            raise refusal
        trial, notes = settled.trial, [settled.note]
    return trial, settle(trial, table, output, tell).noting(*notes)


def _headroom_warnings(trial: WordLengthTrial, built: Resolved) -> Iterator[str]:
    """An output that is sized for any loadable taps leaves the designed ones only its lower bits."""
    taps, output = built.datapath.filter.coefficients, trial.spec.output
    if (
        not taps.reloadable
        or trial.input.is_pdm
        or not isinstance(output.bits, int)
        or output.gain
        or output.fraction_bits is not None
    ):
        return
    unloadable = trial.build(trial.spec.coefficients, output, Quantized(replace(taps, reloadable=False), 0.0))
    loss, least = (
        next(figure.value for figure in measure(each) if figure.key == "snr_loss")
        for each in (built, unloadable)
    )
    if loss - least > DEFAULT_OUTPUT_LOSS_DB or (meets(unloadable) and not meets(built)):
        yield (
            f"The output's headroom for any loadable taps raises the SNR loss to {loss:.2f} dB, from "
            f"{least:.2f} dB. If the taps that you load are no larger than these, set output.fraction_bits = "
            f"{unloadable.datapath.output.fraction_bits}, or state output.gain."
        )
