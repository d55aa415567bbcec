"""Turns a decimator's or an interpolator's keys into ``[[stage]]`` tables, and says what else was weighed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tapwright.gen import limits
from tapwright.gen.assemble.cascade.factoring import Candidate, Part, Search
from tapwright.gen.assemble.cascade.row_cores import whole_core
from tapwright.gen.design import Band
from tapwright.gen.designers import decimator, mixer
from tapwright.gen.errors import InputError, located
from tapwright.gen.figures import Listing, counted, hertz
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.methods.bands.band_fit import require_transitions
from tapwright.gen.methods.bands.band_keys import allowed_errors, curve_notes, stated_bands
from tapwright.gen.methods.multirate.estimates import Mask
from tapwright.gen.methods.response import frequency_text
from tapwright.gen.spec.tables import Spec
from tapwright.gen.spec.validation import validate


@dataclass(frozen=True, eq=False)
class Choice:
    """The stages' tables in signal order, with their lengths and words still open."""

    tables: tuple[dict[str, Any], ...]
    bands: tuple[Band, ...]
    candidates: Listing
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def choose_stages(spec: Spec) -> Choice:
    rises, table = (
        spec.filter["kind"] == "interpolator",
        {key: value for key, value in spec.filter.items() if key != "kind"},
    )
    with located(table="filter"):
        factor = validate(
            decimator.FactorKeys, {key: table[key] for key in table.keys() & {"factor"}}, spec.context
        ).factor
        rate = spec.context.sample_rate and spec.context.sample_rate * (factor if rises else 1)
        keys = validate(decimator.Keys, table, replace(spec.context, sample_rate=rate))
        mask = Mask(stated_bands(keys.bands, rate))
        _check(keys, mask)
    whole, _ = whole_core(spec, *((factor, 1) if rises else (1, factor)))
    is_complex = spec.input.complex or (keys.if_frequency is not None and not rises)
    rails = 1 + bool(
        is_complex and (spec.output.complex is not False or (rises and keys.if_frequency is not None))
    )
    found = Search(mask, whole, rails, spec.input.bits, keys.cic).candidates()
    if not found:
        raise InputError(
            _why_not(keys, mask, rate, whole.samples_per_clock), "filter.cic" if keys.cic else "filter.bands"
        )
    way = "interpolate" if rises else "decimate"
    tables = [*_mixer(keys, mask, rate, rises), *_tables(found[0].parts, way)]
    chosen = f"Of {counted(sum(each.designed for each in found), 'design')}, the cheapest is {_described(found[0].parts, rises)}."
    return Choice(
        tuple(tables[:: -1 if rises else 1]),
        mask.bands,
        _listing(found, rises),
        (*curve_notes(mask.bands), chosen),
        tuple(
            _warnings(
                keys,
                mask,
                rate,
                rises,
                real=not (spec.output.complex is not False if rises else spec.input.complex),
            )
        ),
    )


def stated_document(spec: Spec, choice: Choice, datapath: Datapath) -> dict[str, Any]:
    """The spec with the stages as they were built, and the mask as their limit. It builds the same core."""
    stages, tables = [stage for stage in datapath.stages if stage.name != "gain"], []
    for table, stage in zip(choice.tables, stages, strict=True):
        words: dict[str, Any] = {}
        for filter in stage.filters:
            words = {"taps": filter.coefficients.taps, "bits": filter.coefficients.bits}
        tables.append(table | words | ({} if stage is stages[-1] else {"output_bits": stage.output.bits}))
    rest = {key: value for key, value in spec.document.items() if key != "filter"}
    top = {key: value for key, value in rest.items() if not isinstance(value, Mapping)}
    require = {"bands": spec.filter["bands"], **spec.require}
    return {"name": spec.name, **top, "stage": tables, **rest, "require": require}


def _check(keys: decimator.Keys, mask: Mask) -> None:
    require_transitions(mask.bands)
    if not any(band.attenuation_db for band in mask.bands):
        raise InputError(
            "no band has an attenuation, so nothing says how far aliases and images must fall. Add one.",
            "bands",
        )
    if not any(room for band, room in zip(mask.bands, allowed_errors(mask.bands), strict=True) if band.gain):
        raise InputError('no passband has a ripple. Add one, such as ripple = "0.1 dB".', "bands")
    for key in keys.model_fields_set & {"sfdr", "tunable"} if keys.if_frequency is None else ():
        raise InputError(
            "this is a key of the mixer, which if_frequency adds. Add that, or remove this.", key
        )


def _mixer(keys: decimator.Keys, mask: Mask, rate: float | None, rises: bool) -> Iterator[dict[str, Any]]:
    if keys.if_frequency is None:
        return
    frequency: float | str = keys.if_frequency * (1 if rises else -1) * (rate or 1) + 0.0
    if rate:
        frequency = "-" * (float(frequency) < 0) + hertz(abs(float(frequency)))
    sfdr_db = keys.sfdr or min(max(mixer.SFDR_DB, math.ceil(mask.depth_db(0) - 1e-6)), 130)
    yield {"kind": "mixer", "frequency": frequency, "sfdr": f"{sfdr_db:g} dB"} | (
        {"tunable": True} if keys.tunable else {}
    )


def _tables(parts: Sequence[Part], way: str) -> Iterator[dict[str, Any]]:
    for index, part in enumerate(parts):
        flattens = part.kind == "equiripple" and index == len(parts) - 1 == 1 and parts[0].kind == "cic"
        table: dict[str, Any] = {"kind": "cic_compensator" if flattens else part.kind}
        yield (
            table
            | ({"order": part.size} if part.kind == "cic" else {})
            | ({way: part.factor} if part.factor > 1 else {})
        )


def _described(parts: Sequence[Part], rises: bool) -> str:
    def one(part: Part) -> str:
        what = {"cic": f"a CIC of order {part.size}", "halfband": f"a {part.size}-tap half-band"}.get(
            part.kind, f"{part.size} taps"
        )
        return what + f" by {part.factor}" * (part.factor > 1)

    return ", then ".join(map(one, parts[:: -1 if rises else 1]))


def _listing(found: Sequence[Candidate], rises: bool) -> Listing:
    rows = tuple(
        (
            _described(each.parts, rises),
            each.multipliers,
            round(each.products, 3),
            each.adder_bits,
            round(each.cost, 2),
            "chosen" if each is found[0] else "designed" if each.designed else "estimated",
        )
        for each in found
    )
    columns = ("Stages", "Multipliers", "Products a sample", "CIC adder bits", "Cost", "Status")
    return Listing("Candidates, in float and without any mixer", columns, rows)


def _warnings(keys: decimator.Keys, mask: Mask, rate: float | None, rises: bool, real: bool) -> Iterator[str]:
    low_rate, folded = 1 / keys.factor, "images" if rises else "aliases"
    edges = [edge for band in mask.bands if band.gain for edge in (band.low, band.high)]
    others = [
        turn * low_rate + sign * edge
        for turn in range(1, keys.factor // 2 + 2)
        for sign in (-1, 1)
        for edge in edges
    ]
    bare = [
        at
        for at in others
        if 1e-9 < at < 0.5
        and not any(band.low - 1e-9 <= at <= band.high + 1e-9 for band in mask.bands if not band.gain)
        and min(abs(at - edge) for edge in edges) > 1e-9
    ]
    if bare:
        yield (
            f"The mask stops nothing at {frequency_text(min(bare), rate)}, which is among the passband's {folded} "
            f"at the low rate. Let a stopband cover it, or lower the factor."
        )
    if keys.if_frequency is not None and real and not keys.tunable:
        apart = abs(2 * keys.if_frequency - round(2 * keys.if_frequency))
        if apart < mask.pass_edge + (mask.pass_edge if rises else mask.stop_edge):
            yield (
                f"A real signal has a mirror image, which lies only {frequency_text(apart, rate)} from this band. "
                "Move if_frequency further from 0 and from half the rate."
            )


def _why_not(keys: decimator.Keys, mask: Mask, rate: float | None, lanes: int) -> str:
    prime = max(
        p
        for p in range(2, keys.factor + 1)
        if keys.factor % p == 0 and all(p % d for d in range(2, math.isqrt(p) + 1))
    )
    if prime > limits.MAX_RATE_CHANGE:
        return f"the factor has the prime {prime} in it, and one stage changes the rate by {limits.MAX_RATE_CHANGE} at the most. Choose another."
    if keys.cic:
        return (
            f"no CIC of order {limits.MAX_CIC_ORDER} or less, at a divisor of {keys.factor}, keeps aliases out of a band "
            f"as wide as {frequency_text(mask.pass_edge, rate)}. Remove this key, or choose a factor with 2 or 4 in it."
        )
    beats = f", at {lanes} samples a clock" * (lanes > 1)
    return (
        f"no stages of up to {limits.MAX_SOLVED_TAPS} taps were found that meet this mask{beats}. Widen its narrowest "
        "transition, relax a limit, or choose a factor with more small divisors."
    )
