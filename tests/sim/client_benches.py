"""cocotb tests that use a core from outside, clock by clock. `test_clients` runs them."""

import itertools
import json
import os
import random
from pathlib import Path

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from tapwright.gen.files.manifest.reader import manifest_from
from tapwright.gen.model import Pulse, run_pulses, run_stream
from tapwright.sim.drivers import CoreDriver

MANIFEST = manifest_from(json.loads(Path(os.environ["MANIFEST"]).read_text()))
DATAPATH = MANIFEST.datapath
STAGE, CORE = DATAPATH.filter, DATAPATH.filter.core
RNG = np.random.default_rng(1)


def noise(count):
    columns = STAGE.coefficients.sets if CORE.kind == "beamformer" else CORE.channels
    return RNG.integers(STAGE.input.lowest, STAGE.input.highest, (count, columns, STAGE.input.components))


def as_bytes(words, format):
    return b"".join(
        int(word).to_bytes(format.padded_bits // 8, "little", signed=True) for word in words.ravel()
    )


def pauses(seed):
    pick = random.Random(seed)
    return (pick.random() < 0.4 for _ in itertools.count())


@cocotb.test()
async def axi_client(dut):
    """cocotbext-axi drives the ports, and the bytes are laid out here, by the description of the ports."""
    Clock(dut.clk, 10, "ns").start(start_high=False)
    for port in MANIFEST.to_json()["ports"]:
        if port["direction"] == "input" and port["name"] != "clk":
            getattr(dut, port["name"]).value = port["name"] == "rst"
    await ClockCycles(dut.clk, 2)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst)
    source.set_pause_generator(pauses(1))
    sink.set_pause_generator(pauses(2))
    loaded = None
    dut.rst.value = 0
    if STAGE.coefficients.reloadable:
        loaded = STAGE.coefficients.words[:, ::-1]
        loader = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis_reload"), dut.clk, dut.rst)
        await loader.send(as_bytes(loaded, STAGE.coefficients.format))
        await loader.wait()
    if CORE.pulsed:
        pulses = [Pulse(noise(3 if CORE.kind == "mti" else 45), loaded=loaded) for _ in range(8)]
        for pulse in pulses:
            data = as_bytes(pulse.samples, STAGE.input)
            await source.send(AxiStreamFrame(data, tuser=[1] * source.byte_lanes + [0]))
        frames = [output.words for output in run_pulses(DATAPATH, pulses) if len(output.words)]
    else:
        samples = noise(90)
        samples[: MANIFEST.hardware.reload_delay] = 0
        for frame in samples:
            await source.send(as_bytes(frame, STAGE.input))
        frames = run_stream(STAGE, samples, loaded=loaded).words
    assert len(frames) > 5
    for expected in frames:
        frame = await with_timeout(sink.recv(compact=False), 100, "us")
        assert bytes(frame.tdata) == as_bytes(expected, DATAPATH.output)
        if CORE.pulsed:
            assert frame.tuser[:: sink.byte_lanes] == [1] + [0] * (len(expected) - 1)
    await ClockCycles(dut.clk, 100)
    assert sink.empty()


@cocotb.test()
async def driver(dut):
    core = CoreDriver(dut, MANIFEST, stalls=0.3)
    await core.reset()
    if CORE.pulsed:
        pulses = [Pulse(noise(45)) for _ in range(5)]
        for pulse in pulses:
            await core.send_pulse(pulse)
        expected = np.concatenate([output.words for output in run_pulses(DATAPATH, pulses)])
    else:
        samples = noise(60)
        await core.send(samples)
        expected = run_stream(STAGE, samples).words
    assert np.array_equal(await core.receive(len(expected)), expected)
    try:
        await core.receive(1)
    except TimeoutError:
        return
    raise AssertionError("an output came that was not due")


@cocotb.test()
async def reloads(dut):
    """For a core whose taps are four ones."""
    core = CoreDriver(dut, MANIFEST, stalls=0.4)
    await core.reset()
    sending = cocotb.start_soon(core.send([1] * 80))
    await ClockCycles(dut.clk, 30)
    await core.load([2, 2, 2, 2])
    await sending
    words = (await core.receive(80)).ravel().tolist()
    assert [word for word, _ in itertools.groupby(words)] == [1, 2, 3, 4, 8]
    await core.load([1, 2, 3, 0])
    await core.send([0, 0, 0, 0, 1, 0, 0])
    assert (await core.receive(7)).ravel().tolist()[4:] == [1, 2, 3]


@cocotb.test()
async def wide_words(dut):
    """For a core whose one tap is 1, on many channels of 40 bits."""
    core = CoreDriver(dut, MANIFEST)
    await core.reset()
    samples = np.resize([-1, -(2**39), 2**39 - 1], (2, CORE.channels, 1))
    await core.send_pulse(Pulse(samples))
    assert np.array_equal(await core.receive(2), samples)
