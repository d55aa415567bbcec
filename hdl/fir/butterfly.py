"""Turns the sums and differences of paired phases back into outputs."""

from __future__ import annotations

from dataclasses import dataclass

from amaranth import Mux, Signal, Value

from tapwright.hdl.fir.pipeline import Pipeline
from tapwright.hdl.timetable.pairing import Pairing


def unpair_lanes(pipeline: Pipeline, pairing: Pairing, rails: list[Value]) -> list[Value]:
    """For outputs that share a beat. Takes one clock."""
    width = len(rails) // len(pairing.order)
    outputs = list(rails)
    for first, second in pairing.pairs:
        for component in range(width):
            both, apart = rails[first * width + component], rails[second * width + component]
            outputs[first * width + component] = (both + apart).shift_right(1)
            outputs[second * width + component] = (both - apart).shift_right(1)
    return [pipeline.register(output, f"unpaired{index}") for index, output in enumerate(outputs)]


@dataclass(frozen=True)
class Scattered:
    """Outputs that come out of order, with how many beats of the stream lie before each."""

    rails: list[Value]
    write: Value
    ahead: Value
    completes: Value  # the input's outputs


def unpair_in_turn(
    pipeline: Pipeline, pairing: Pairing, rails: list[Value], done: Value, rank: int, channels: int
) -> Scattered:
    """For one output a beat. `rails` and `done` are at `rank`.

    A difference makes two outputs. The first comes one clock later, in the gap that its sum left; the
    second, like any unpaired output, comes two clocks later.
    """
    m, gives = pipeline.m, pairing.frame.gives
    numbers = dict(zip(gives, pairing.order, strict=True))
    partners = {second: first for first, second in pairing.pairs}
    sums = set(partners.values())
    is_sum = pipeline.at(rank, {tick: int(number in sums) for tick, number in numbers.items()}, "is_pair_sum")
    ends_pair = pipeline.at(
        rank, {tick: int(number in partners) for tick, number in numbers.items()}, "ends_pair"
    )
    first_places = {
        tick: partners[number] * channels for tick, number in numbers.items() if number in partners
    }
    places = {tick: number * channels for tick, number in numbers.items()}
    is_last = pipeline.at(rank + 2, {tick: int(tick == gives[-1]) for tick in gives}, "is_last_phase")

    first_now, second_next = Signal(name="first_of_pair"), Signal(name="second_of_pair")
    write, wrote_second = Signal(name="unpaired_valid"), Signal(name="unpaired_second")
    m.d.comb += first_now.eq(done & ends_pair)
    m.d.sync += [
        second_next.eq(done & ~is_sum),
        wrote_second.eq(second_next),
        write.eq(first_now | second_next),
    ]
    outputs: list[Value] = []
    for index, rail in enumerate(rails):
        both = Signal(rail.shape(), name=f"pair_sum{index}", reset_less=True)
        with m.If(done):
            m.d.sync += both.eq(rail)
        second = pipeline.register(Mux(ends_pair, (both - rail).shift_right(1), rail), f"pair_second{index}")
        outputs.append(
            pipeline.register(Mux(second_next, second, (both + rail).shift_right(1)), f"unpaired{index}")
        )
    place = Mux(
        second_next, pipeline.at(rank + 1, places, "place"), pipeline.at(rank, first_places, "first_place")
    )
    completes = Signal(name="last_phase_written")
    m.d.comb += completes.eq(wrote_second & is_last)
    return Scattered(outputs, write, pipeline.register(place, "unpaired_place"), completes)
