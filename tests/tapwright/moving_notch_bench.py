"""cocotb: an interferer is notched out of a running stream. `test_designers_in_hardware.py` runs it."""

import json
import os
from pathlib import Path

import cocotb
import numpy as np

from tapwright.gen.files.manifest.reader import manifest_from
from tapwright.gen.retune import Retuner
from tapwright.gen.spec.tables import load_spec
from tapwright.sim.drivers import CoreDriver

WANTED, INTERFERER = 0.05, 0.2871
BLOCK = 1000


def amplitudes(samples):
    """Of the two tones, by a least-squares fit."""
    phases = 2 * np.pi * np.outer(np.arange(len(samples)), [WANTED, INTERFERER])
    fit = np.linalg.lstsq(np.hstack([np.cos(phases), np.sin(phases)]), samples)[0]
    return np.hypot(fit[:2], fit[2:])


@cocotb.test()
async def the_notch_moves_onto_an_interferer(dut):
    manifest = manifest_from(json.loads(os.environ["MANIFEST"]))
    spec, stage = load_spec(Path(os.environ["SPEC"])), manifest.datapath.filter
    time = np.arange(3 * BLOCK)
    tones = 1000 * np.cos(2 * np.pi * WANTED * time) + 30_000 * np.cos(2 * np.pi * INTERFERER * time)
    samples = np.rint(tones).astype(np.int64)
    driver = CoreDriver(dut, manifest, stalls=0.2)
    await driver.reset()

    sending = cocotb.start_soon(driver.send(samples))
    before = await driver.receive(BLOCK)
    words = Retuner(spec.filter, spec.context, manifest.datapath).words(INTERFERER)
    await driver.load(words)
    assert not sending.done()
    out = np.concatenate([before, await driver.receive(2 * BLOCK)])[:, 0, 0]

    # No sample is lost, and each comes wholly from the old taps or wholly from the new.
    old, new = (np.convolve(samples, taps[:, 0])[: len(out)] for taps in (stage.coefficients.words[0], words))
    swap = int(np.argmax(out != old))
    assert BLOCK <= swap < 2 * BLOCK and np.array_equal(out[swap:], new[swap:])

    scale = 2.0**stage.coefficients.fraction_bits
    (_, passed), (wanted, left) = amplitudes(out[100:BLOCK] / scale), amplitudes(out[2 * BLOCK :] / scale)
    rejection_db = 20 * np.log10(passed / left)
    dut._log.info("The interferer fell by %.1f dB", rejection_db)
    assert passed > 27_000 and 900 < wanted < 1100
    assert rejection_db > 110  # rounding these 14-bit taps would give 74 dB
