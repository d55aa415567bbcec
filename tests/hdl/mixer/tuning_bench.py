"""A cocotb test that tunes a mixer through the importable driver. `test_mixer_verilog` runs it."""

import os

import cocotb
import numpy as np

from tapwright.gen.files.manifest import read_manifest
from tapwright.sim.drivers import CoreDriver


@cocotb.test()
async def tunes(dut):
    """The core is built for 1/8 of the rate, and gives its input back at the same scale."""
    core = CoreDriver(dut, read_manifest(os.environ["MANIFEST"]), stalls=0.3)
    await core.reset()
    for step in 2**30, -(2**29), 0:
        await core.send([1000] * 3, mixer_step=step)
    words = (await core.receive(9))[:, 0]
    eighths = np.array([0, 2, 4, 6, 5, 4, 3, 4, 5])
    assert np.array_equal(words @ [1, 1j], np.rint(1000 * np.exp(2j * np.pi * eighths / 8)))
