"""A cocotb bench that feeds a block's streams from a file, and records what its ``output`` gives."""

import json
import os
import random
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, ReadOnly


async def play(dut, job, offer, accept, clocks):
    """From reset: the clock of every beat taken, and every output with its clock."""
    rng = random.Random(1)
    waiting = {name: list(beats) for name, beats in job["inputs"].items()}
    offered = dict.fromkeys(waiting, False)
    record = {"output": [], **{name: [] for name in waiting}}
    for clock in range(-1, clocks):
        await FallingEdge(dut.clk)
        dut.rst.value = clock < 0
        for name, beats in waiting.items():
            offered[name] = clock >= 0 and bool(beats) and (offered[name] or rng.random() < offer)
            dut[f"{name}__valid"].value = offered[name]
            payload = dut[f"{name}__payload"]
            payload.value = beats[0] if offered[name] else rng.getrandbits(len(payload))
        # Long stalls fill the buffers.
        dut.output__ready.value = ready = accept == 1 or (clock % 300 < 170 and rng.random() < accept)
        await ReadOnly()
        if clock >= 0 and ready and dut.output__valid.value:
            record["output"].append((clock, int(dut.output__payload.value)))
        for name, beats in waiting.items():
            if offered[name] and dut[f"{name}__ready"].value:
                record[name].append(clock)
                offered[name] = False
                beats.pop(0)
    return record


@cocotb.test()
async def streams(dut):
    path = Path(os.environ["JOB"])
    job = json.loads(path.read_text())
    Clock(dut.clk, 2).start()
    await play(dut, job, 1, 0, 77)  # leaves work under way for the next reset to drop
    records = [await play(dut, job, 1, 1, job["clocks"]), await play(dut, job, 0.7, 0.6, 4 * job["clocks"])]
    path.write_text(json.dumps(records))
