"""cocotb tests of a range-bin core, run by uses_cocotb.py."""

import os
import pickle
from pathlib import Path

import cocotb
import numpy as np

from tapwright.gen.files.manifest import read_manifest
from tapwright.gen.model import Pulse
from tapwright.sim.drivers import CoreDriver


@cocotb.test()
async def own_pulse_and_scene(dut):
    bundle = os.environ["BUNDLE"]
    core = CoreDriver(dut, read_manifest(bundle))
    taps, pulses, words = pickle.loads(Path(bundle, "scene.pickle").read_bytes())
    ramp = np.arange(30).reshape(-1, 1, 1) ** 2 % 101
    await core.reset()
    for pulse, samples in ((Pulse(ramp), ramp), *zip(pulses, words, strict=True)):
        await core.send_pulse(pulse)
        bins = await core.receive(3)
        assert np.array_equal(bins[:, 0] @ [1, 1j], np.convolve(samples.ravel(), taps)[11:24:6])
