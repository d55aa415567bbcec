# amaranth: UnusedElaboratable=no
"""The blocks that control a filter, each alone, against the timing tables in their docstrings."""

from dataclasses import replace

from amaranth.sim import Simulator

from tapwright.gen.fixed.core import Core
from tapwright.hdl.fir.pipeline import Pipeline, TickTable, TimedBlock
from tapwright.hdl.fir.sequencer import Sequencer
from tapwright.hdl.timetable.planner import choose_timetable

from support.mixes import datapath_of


def timetable_of(core):
    return choose_timetable(datapath_of([3, 5, 7], core).filter)


def trace(block, inputs, outputs):
    """Each output on each clock. `inputs` gives each port's values, by name."""
    seen = [[] for _ in outputs]

    async def bench(context):
        for values in zip(*inputs.values(), strict=True):
            for name, value in zip(inputs, values, strict=True):
                context.set(getattr(block, name), value)
            for line, output in zip(seen, outputs, strict=True):
                line.append(context.get(output))
            await context.tick()

    simulator = Simulator(block)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return seen


def test_a_frame_in_step_waits_for_a_late_beat():
    block = Sequencer(timetable_of(Core(clocks_per_sample=3)))
    inputs = {"input_valid": [1, 1, 1, 0, 1, 1], "room": [1] * 6}
    take, valid, tick = trace(block, inputs, [block.take, block.valid, block.tick])
    assert take == [1, 0, 0, 0, 1, 0]
    assert valid == [1, 1, 1, 0, 1, 1]
    assert tick == [0, 1, 2, 0, 0, 1]


def test_a_deferred_frame_runs_on_and_counts_the_beats_taken_meanwhile():
    timetable = timetable_of(Core(decimate=3))
    block = Sequencer(replace(timetable, frame=timetable.frame.defer(ticks=3, lanes=1)))
    inputs = {"input_valid": [1, 1, 0, 1, 1, 0], "completes_output": [1, 0, 0, 0, 1, 0], "room": [1] * 6}
    valid, tick, lag = trace(block, inputs, [block.valid, block.tick, block.lag])
    assert valid[:5] == [1, 1, 1, 0, 1]
    assert tick[:5] == [0, 1, 2, 0, 0]
    assert lag[1:] == [0, 1, 1, 0, 0]


def test_a_table_gives_its_entry_when_the_tick_reaches_its_rank():
    table = TickTable.of(2, {0: 5, 1: 9, 2: 4})
    block = Pipeline(timetable_of(Core(clocks_per_sample=3)), 2, [("t", table)])
    inputs = {"valid": [1, 1, 0, 1, 0, 0], "tick": [0, 1, 0, 2, 0, 0]}
    valid, entry = trace(block, inputs, [block.valid_at[2], block.t])
    assert valid == [0, 0, 1, 1, 0, 1]
    assert [entry[2], entry[3], entry[5]] == [5, 9, 4]


def test_equal_tables_share_a_port_and_a_constant_one_has_none():
    tables = {
        "first": TickTable.of(2, {0: 0, 1: 1}),
        "equal": TickTable.choosing(2, {0: "this", 1: "that"}),
        "later": TickTable.of(3, {0: 0, 1: 1}),
        "fixed": TickTable.of(2, {0: 6, 1: 6}),
    }
    block = TimedBlock({}, tables)
    assert list(block.signature.members) == ["first", "later"]
    assert block.entry("equal") is block.first
    assert block.entry("fixed").value == 6
