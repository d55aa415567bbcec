"""What lies after each stage of a cascade: only wires, wherever no beat has to wait.

Each stage keeps up with the one before it, so most are ready whenever a beat comes. The stages that wires
join are a *run*, and behave as one pipeline that never stalls. Back-pressure stops only the run's first
stage, and one FIFO at its end takes what is under way::

    input ─ mixer ─ CIC ─ FIR ─ FIFO ─ output
              └────── room ──────┘

A run ends where beats come in bursts that the next stage cannot take. Under back-pressure it also ends before
an interpolator, since that must be able to stop between the outputs of one input.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Const, Module, Mux, Signal, Value

from tapwright.gen.fixed.pace import output_pace, period
from tapwright.gen.fixed.whole import ceil_div
from tapwright.hdl.blocks.outlet import Flow
from tapwright.hdl.blocks.ports import copy_fields, join
from tapwright.hdl.stages.stage_plan import StagePlan


@dataclass(frozen=True, eq=False)
class Joint:
    after: StagePlan[Any]
    flow: Flow
    backlog: int = 0  # the beats that may wait here while the output is not stalled
    in_flight: int | None = None  # what the joint's own FIFO is sized for, if it has one
    spacing: int = 1  # of the core's output, in clocks, where that has no ready to pace it

    @property
    def latency(self) -> int:
        return 0 if self.in_flight is None else self.flow.buffered.latency


def plan_joints(plans: Sequence[StagePlan[Any]], flow: Flow) -> Iterator[Joint]:
    stalls, run_latency = plans[0].datapath.shell.stalls, 0
    for plan, taker in zip(plans, [*plans[1:], None], strict=True):
        core, run_latency = plan.stage.core, run_latency + plan.latency
        is_ratio = min(period(core)) > 1
        spacing = 1 if taker or stalls else _even_spacing(plans)
        beats, clocks = taker.pace if taker else (1, spacing)
        wait = taker.input_wait if taker else 0
        backlog = 0
        if wait or plan.output_spacing * beats < clocks:
            # One burst of the channels; a ratio's outputs also stray from an even pace by up to a beat.
            backlog = core.interleaved * (1 + is_ratio) + ceil_div(wait * beats, clocks)
        in_flight = None
        if stalls and not plan.sorts and (backlog or not taker or _rises(taker)):
            # A burst of the channels may be on its way out while the next is being worked on.
            under_way = math.ceil(run_latency / output_pace(core)) + 2 * (core.interleaved - 1) + is_ratio
            in_flight = max(backlog, under_way)
        elif backlog and not plan.sorts:
            in_flight = backlog // 2  # no half of it is kept for a stall
        yield Joint(plan, flow, backlog, in_flight, spacing if backlog else 1)
        if plan.sorts or in_flight is not None:
            run_latency = 0


def _rises(plan: StagePlan[Any]) -> bool:
    taken, given = period(plan.stage.core)
    return given > taken


def _even_spacing(plans: Sequence[StagePlan[Any]]) -> int:
    """Outputs that come faster than some stage's inputs may go to a DAC, so they must not come in bursts."""
    clocks = output_pace(plans[-1].stage.core)
    return int(clocks) if any(clocks * plan.pace[0] < plan.pace[1] for plan in plans) else 1


def wire_joints(m: Module, joints: Sequence[Joint], sources: Sequence[Any], sinks: Sequence[Any]) -> None:
    """Pass each of the `sources`, which are the stages' outputs, through its joint to its sink."""
    stalls, run = joints[0].after.datapath.shell.stalls, list[Any]()
    for joint, source, sink in zip(joints, sources, sinks, strict=True):
        if joint.after.sorts:
            queued = source
        else:
            run.append(source)
            if joint.in_flight is None:
                copy_fields(m, sink, source)
                m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(1)]
                continue
            fifo = joint.flow.buffered.outlet(source.payload.shape(), joint.in_flight)
            m.submodules[f"{joint.after.stage.name}_queue"] = fifo
            m.d.comb += [fifo.write.eq(source.valid), fifo.payload.eq(source.payload), source.ready.eq(1)]
            if stalls:
                m.d.comb += run[0].ready.eq(fifo.room)  # in place of the 1 above
            queued = fifo.output
        run = []
        if stalls or joint is not joints[-1]:
            join(m, sink, queued)
        else:
            rested = _rested(m, sink.valid, joint.spacing)
            copy_fields(m, sink, queued)
            m.d.comb += [sink.valid.eq(queued.valid & rested), queued.ready.eq(rested)]


def _rested(m: Module, passes: Value, clocks: int) -> Value:
    """Whether so many clocks have gone by since a beat passed."""
    if clocks == 1:
        return Const(1)
    rest = Signal(range(clocks), name="clocks_to_next_output")
    m.d.sync += rest.eq(Mux(passes, clocks - 1, rest - (rest != 0)))
    return rest == 0
