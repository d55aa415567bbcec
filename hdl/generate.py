"""The way into `hdl`: a datapath's plan, its Amaranth component, or its Verilog.

This is where the shell is chosen and put around the stages.
"""

from __future__ import annotations

from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.datapath import Datapath
from tapwright.hdl.backend.printer import to_verilog
from tapwright.hdl.shell.axi_stream import AxiCore
from tapwright.hdl.shell.flow import BackPressure
from tapwright.hdl.shell.header import header_lines
from tapwright.hdl.stages.plans import CorePlan, plan_core
from tapwright.hdl.stages.row import FilterCore


def plan(datapath: Datapath) -> CorePlan:
    """The plan, whose `hardware` has the multipliers, the latency and the rate. Nothing is built."""
    return plan_core(datapath, BackPressure())


def component(datapath: Datapath) -> FilterCore:
    """The core with Amaranth's streams for ports, to go inside a user's own design."""
    return FilterCore(plan(datapath))


def emit(datapath: Datapath) -> tuple[str, Manifest]:
    """The text of one self-contained Verilog file, and the manifest that describes it."""
    planned = plan(datapath)
    manifest = Manifest(datapath, planned.hardware)
    header = "".join(f"// {line}".rstrip() + "\n" for line in header_lines(manifest))
    return f"{header}\n{to_verilog(AxiCore(planned), datapath.name)}", manifest
