"""Chooses how one filter's sums are laid on multipliers: the cheapest of a few candidates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.pace import check_beats, pace
from tapwright.gen.fixed.whole import ceil_div
from tapwright.hdl.timetable.adder_count import all_adders, rough_adders
from tapwright.hdl.timetable.budget import softened, transposed, worth
from tapwright.hdl.timetable.frame import Frame, frame_of
from tapwright.hdl.timetable.logic_estimate import logic_of
from tapwright.hdl.timetable.multipliers import chain_rows
from tapwright.hdl.timetable.pairing import pair_phases
from tapwright.hdl.timetable.products import Expansion, Form, forms
from tapwright.hdl.timetable.relay import pack_relay
from tapwright.hdl.timetable.schedule import Row, Work, pack, pack_by_tap, pack_on_arrival
from tapwright.hdl.timetable.size_limits import check_multipliers, check_size, least_multipliers
from tapwright.hdl.timetable.spare_clocks import shortest
from tapwright.hdl.timetable.timetable import Timetable

# A longer chain would load one sample register with too many multipliers, and outgrow a DSP column.
_LONGEST_CHAIN = 32

_Packer = Callable[[Iterable[Work], Frame], list[Row]]


def choose_timetable(
    stage: FixedFilter, runtime_geometry: bool = False, runtime_length: bool = False, most: int | None = None
) -> Timetable:
    """The filter's timetable that takes the fewest DSP slices on its target.

    With `runtime_geometry`, ports say where the range bins lie, so each bin is worked on only once its
    last sample is in. With `runtime_length` too, a load may bring fewer taps than were designed.
    Fixed taps get at `most` so many multipliers, and are otherwise built from shifts and adders.
    """
    check_beats(stage.core)
    check_size(stage)

    def planned(tried: FixedFilter) -> Timetable:
        if not runtime_geometry:
            return shortest(tried, partial(_cheapest, tried))
        frame, packer = frame_of(tried), pack_by_tap if runtime_length else pack
        return min((_deferred(tried, frame, form, packer, 0) for form in forms(tried)), key=_cost)

    check = partial(check_multipliers, stage, planned=lambda slower: planned(slower).products)
    check(least_multipliers(stage))
    timetable = planned(stage)
    check(timetable.products)
    if most is not None and timetable.multipliers > most:
        timetable = replace(shortest(stage, partial(_within, stage, most)), bound=timetable.bound)
    if stage.input.is_pdm:
        timetable = replace(timetable, bound=0)
    return replace(timetable, runtime_geometry=runtime_geometry, runtime_length=runtime_length)


def _cost(timetable: Timetable) -> tuple[int, int, bool, float]:
    """Slices in all, then in the widest multiplier, then logic. Ties go to the earlier candidate.

    A pulse's sums are put off only to save a slice, since a burst's phasor is wanted by bin 0.
    """
    widest = max(multiplier.slices for multiplier in timetable.all_multipliers)
    return (
        timetable.slices,
        widest,
        timetable.frame.deferred and timetable.stage.core.pulsed,
        logic_of(timetable),
    )


def _cheapest(stage: FixedFilter, frame: Frame) -> Timetable:
    if stage.core.traits.windowed and not stage.core.sample_ram:
        return _bin_timetable(stage, frame)
    return min(_candidates(stage, frame), key=_cost)


def _within(stage: FixedFilter, most: int, frame: Frame) -> Timetable:
    """The timetable with the least logic. With one tick a frame, that is the one with the fewest adders."""
    core, longest = stage.core, _longest_chain(stage, frame)
    plain = [_cheapest(stage, frame)]
    if core.sample_ram is not False:
        plain += [*_candidates(stage, frame), *_in_step(stage, frame, longest, fold=False)]
    candidates = [softened(timetable, most) for timetable in plain]
    if frame.ticks > 1:
        return min(candidates, key=logic_of)
    if not core.sample_ram:
        candidates += [_transposed(stage, frame, form, most) for form in forms(stage)]
    rough = {timetable: rough_adders(timetable) for timetable in candidates}
    close = [timetable for timetable in candidates if rough[timetable] <= 1.05 * min(rough.values()) + 1]
    return min(close, key=lambda timetable: (all_adders(timetable), logic_of(timetable)))


def _transposed(stage: FixedFilter, frame: Frame, form: Form, most: int) -> Timetable:
    """The `most` hardest products on multipliers, and the others in transposed form."""
    works = _works(stage, frame, form, fold=stage.core.sample_ram is not False)
    works.sort(key=lambda work: -worth([work.product.factor]))
    chains = chain_rows(stage, frame, pack(works[:most], frame), _longest_chain(stage, frame), 1)
    return Timetable(stage, frame, form, (*chains, *transposed(stage, frame, form, works[most:])), 0)


def _bin_timetable(stage: FixedFilter, frame: Frame) -> Timetable:
    """Range bins can also be summed as their samples arrive, which stores none but cannot fold."""
    # With a bin on every clock, one long chain holds the partial sums in place of the samples.
    packer, longest = (pack_on_arrival, 1) if frame.ticks > 1 else (pack, limits.MAX_PRODUCTS)
    plain = min(
        (_timetable(stage, frame, form, packer, longest, fold=False) for form in forms(stage)), key=_cost
    )
    if stage.core.sample_ram is False:
        return plain
    stored = list(_candidates(stage, frame))
    leanest = min(stored, key=lambda timetable: timetable.multipliers)
    if _cost(leanest)[1] > _cost(plain)[1]:
        return plain  # the bit that folding adds does not fit the multiplier
    return min([plain, *stored] if frame.ticks > 1 else stored, key=_cost)


def _candidates(stage: FixedFilter, frame: Frame) -> Iterator[Timetable]:
    """Plainest first: in step with the input, with paired phases, deferred."""
    longest = _longest_chain(stage, frame)
    yield from _in_step(stage, frame, longest)
    if pairing := pair_phases(stage, frame):
        for timetable in _in_step(pairing.stage, pairing.frame, longest):
            yield replace(timetable, stage=stage, pairing=pairing)
    if len(frame.takes) > 1 and len(frame.gives) == 1:
        yield from (_deferred(stage, frame, form, pack, stage.core.first_sample) for form in forms(stage))


def _in_step(stage: FixedFilter, frame: Frame, longest_chain: int, fold: bool = True) -> Iterator[Timetable]:
    for form in forms(stage):
        works = _works(stage, frame, form, fold)
        yield _from_rows(stage, frame, form, _rows(works, frame, pack), longest_chain)
        # A relay works ahead as a chain does, and only where a chain may.
        if frame.ticks > 1 and longest_chain > 1 and (rows := pack_relay(works, frame)):
            yield _from_rows(stage, frame, form, rows, 1)


def _longest_chain(stage: FixedFilter, frame: Frame) -> int:
    core = stage.core
    # A chain works ahead by ticks, which channels that take turns over several ticks do not share.
    if core.interleaved > 1 and frame.ticks > 1:
        return 1
    # Without chains a swap has no delay, so there is no doubt whether that counts beats or samples.
    if not core.pulsed and core.samples_per_clock > 1 and stage.coefficients.reloadable:
        return 1
    return _LONGEST_CHAIN


def _deferred(stage: FixedFilter, frame: Frame, form: Form, packer: _Packer, first_sample: int) -> Timetable:
    """The timetable that starts on an output only when its last sample is in."""
    core, most_ticks = stage.core, frame.ticks
    if core.pulsed:
        # The next pulse may start right after this one's last bin, and complete its own first.
        beats_to_first = (first_sample + stage.coefficients.taps - 1) // core.samples_per_clock + 1
        most_ticks = min(most_ticks, beats_to_first * core.clocks_per_sample)
    works = _works(stage, frame, form, fold=True)
    # The frame is as short as its multipliers allow. Packed by tap, tracks do not share them.
    shared = works if packer is pack else [work for work in works if work.track == 0]
    ticks = min(most_ticks, ceil_div(len(shared), max(1, _bound(shared, most_ticks))))
    timetable = _timetable(stage, frame.defer(ticks, core.samples_per_clock), form, packer)
    return replace(timetable, bound=_bound(works, pace(stage.core)[1]))


def _timetable(
    stage: FixedFilter, frame: Frame, form: Form, packer: _Packer, longest_chain: int = 1, fold: bool = True
) -> Timetable:
    rows = _rows(_works(stage, frame, form, fold), frame, packer)
    return _from_rows(stage, frame, form, rows, longest_chain)


def _rows(works: list[Work], frame: Frame, packer: _Packer) -> list[Row]:
    rows = packer(works, frame)
    if shifts := [work for work in works if work.product.is_shift]:
        # A shift may as well ride in a multiplier that has ticks to spare.
        multiplies = packer([work for work in works if not work.product.is_shift], frame)
        if len(multiplies) < len(rows):
            return multiplies + packer(shifts, frame)
    return rows


def _from_rows(
    stage: FixedFilter, frame: Frame, form: Form, rows: list[Row], longest_chain: int
) -> Timetable:
    stride = 1 if frame.ticks == 1 else stage.core.interleaved
    chains = chain_rows(stage, frame, rows, longest_chain, stride)
    works = [cell.work for row in rows for cell in row.values()]
    return Timetable(stage, frame, form, tuple(chains), _bound(works, pace(stage.core)[1]))


def _works(stage: FixedFilter, frame: Frame, form: Form, fold: bool) -> list[Work]:
    """Every product of a frame. Tracks are numbered by output lane, then channel, then the form's own."""
    core = stage.core
    interleaved = core.interleaved
    # With one tick a frame, channels are no more than a filter whose taps lie further apart.
    beat_stride = interleaved if frame.ticks == 1 else 1
    expansion = Expansion(stage, form, fold, beat_stride)
    # A swap of taps must take effect within as many input beats as there are taps.
    most_lead = (
        stage.coefficients.taps * beat_stride // interleaved if stage.coefficients.reloadable else None
    )
    works = []
    for due, lanes in zip(frame.gives, frame.outputs, strict=True):
        places = [(lane, channel) for lane in lanes for channel in range(stage.output_columns)]
        for index, ((newest, phase), channel) in enumerate(places):
            for track in range(len(form.tracks)):
                for product in expansion.products(track, channel, newest, phase):
                    beat = max(term.beat for term in product.terms)
                    if most_lead is not None:
                        beat = max(beat, frame.beat_at(due) - most_lead)
                    age = due if frame.deferred else due - frame.tick_of(beat)
                    works.append(Work(product, index * len(form.tracks) + track, due, age))
    if not works:
        raise InputError("every tap that this rate change uses is zero. Lower it.", "core.decimate")
    return works


def _bound(works: list[Work], ticks: int) -> int:
    """The fewest multipliers that could do this work, if none were ever idle."""
    return ceil_div(sum(not work.product.is_shift for work in works), ticks)
