"""cocotb tests of a reloadable stream core, run by uses_cocotb.py."""

import os

import cocotb
import numpy as np

from tapwright.gen.files.manifest import read_manifest
from tapwright.gen.model import run_stream
from tapwright.sim.drivers import CoreDriver


@cocotb.test()
async def ramp_load_and_hang(dut):
    manifest = read_manifest(os.environ["BUNDLE"])
    core = CoreDriver(dut, manifest, stalls=0.3)
    samples = np.arange(-50, 50).reshape(-1, 1, 1)
    await core.reset()
    await core.send(samples)
    assert np.array_equal(await core.receive(100), run_stream(manifest.datapath.filter, samples).words)

    await core.load(np.load(os.environ["BUNDLE"] + "/load.npy"))
    await core.reset()
    await core.send(samples)
    assert np.array_equal((await core.receive(100)).ravel(), np.convolve(samples.ravel(), [2, 0, -9])[:100])

    try:
        await core.receive(1)
    except TimeoutError:
        return
    raise AssertionError("an output came with no input")
