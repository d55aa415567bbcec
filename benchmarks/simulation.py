"""The speed of the regression, the streaming engine, the build cache and the integer model.

Every figure is a ratio of two CPU times from this run, simulators and compilers included. The builds
start from an empty cache. The scaling cases have their simulators built. Their memory is the peak of
Python and NumPy, as the simulator only streams files.
"""

import os
import resource
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.signal import upfirdn

import tapwright
from tapwright.actions.filter import filter_file
from tapwright.gen.files.cache import cache_folder
from tapwright.gen.fixed.formats import from_components
from tapwright.gen.fixed.sums import exact_sums
from tapwright.sim import engine
from tapwright.sim.regression import Options, verify
from tapwright.sim.simulators import run_cocotb
from tapwright.sim.tools.sources import Sources
from tapwright.sim.tools.verilator import find_verilator

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
WHO = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
ENGINE_SAMPLES = 10_000_000

# The least that a bench can do on each clock: one write, two reads, no model and no checks.
EVERY_CLOCK = """
import os
import cocotb
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge

@cocotb.test()
async def every_clock(dut):
    Clock(dut.clk, 10, "ns", impl="gpi").start()
    edge, sample, valid, data = RisingEdge(dut.clk), dut.s_axis_tdata, dut.m_axis_tvalid, dut.m_axis_tdata
    dut.rst.value = dut.s_axis_tvalid.value = dut.m_axis_tready.value = 1
    await edge
    await edge
    dut.rst.value, outputs = 0, []
    for index in range(int(os.environ["CLOCKS"])):
        sample.value = index * 40503 & 0xFFFF
        await edge
        if valid.value:
            outputs.append(int(data.value))
    assert len(outputs) > int(os.environ["CLOCKS"]) - 100
"""

BARE_LOOP = f"""
#include <cstdio>
#include "Vtop.h"
double sc_time_stamp() {{ return 0; }}
int main() {{
    static Vtop top;
    unsigned sample = 1, check = 0;
    top.s_axis_tvalid = top.m_axis_tready = 1;
    for (int clock = 0; clock < {ENGINE_SAMPLES}; ++clock) {{
        sample = sample * 1664525 + 1013904223;
        top.rst = clock == 0;
        top.s_axis_tdata = sample >> 16;
        top.clk = 0;
        top.eval();
        check += top.m_axis_tdata;
        top.clk = 1;
        top.eval();
    }}
    std::printf("%u\\n", check);
}}
"""


def cpu(work, repeats=1):
    def used():
        return sum(sum(resource.getrusage(who)[:2]) for who in WHO)

    times = []
    for _ in range(repeats):
        start = used()
        work()
        times.append(used() - start)
    return min(times)


def bundle(folder, name, text=None):
    spec = EXAMPLES / f"{name}.toml"
    if text:
        spec = folder / f"{name}.toml"
        spec.write_text(text)
    tapwright.build(spec, folder / name)
    return folder / name


def verified(folder, samples):
    assert verify(folder, Options(samples=samples)).passed


def builds(folder, fir32):
    def programs():
        return sorted(
            (entry.name, (entry / "program").stat().st_mtime)
            for entry in (folder / "cache/verilator").iterdir()
        )

    other = bundle(
        folder,
        "other",
        (EXAMPLES / "fir32.toml").read_text().replace("0.2,", "0.19,").replace("fir32", "other"),
    )
    first, second = (cpu(lambda core=core: verified(core, 100)) for core in (fir32, other))
    before = programs()
    again = cpu(lambda: verified(other, 100))
    yield "A second design", f"{second:.1f} s", f"the first, {first:.1f} s", second / first, "≤", 0.5
    yield "An unchanged design: builds", f"{again:.1f} s", "", len(set(programs()) - set(before)), "≤", 0


def bulk(folder, fir32):
    """Both rates come from the difference between a long run and a short one, which leaves out the start."""
    module = folder / "every_clock.py"
    module.write_text(EVERY_CLOCK)

    def every_clock(clocks):
        env = {"CLOCKS": str(clocks), "COCOTB_TRUST_INERTIAL_WRITES": "1"}
        run_cocotb([fir32 / "fir32.v"], "fir32", module, env=env)

    every_clock(1000)
    slow = 200_000 / (cpu(lambda: every_clock(201_000), 2) - cpu(lambda: every_clock(1000), 2))
    fast = 2_000_000 / (cpu(lambda: verified(fir32, 2_010_000), 2) - cpu(lambda: verified(fir32, 10_000), 2))
    what = "The regression's bulk on fir32, with stimulus, models and checks"
    yield (
        what,
        f"{fast / 1e6:.2f} M clocks/s",
        f"cocotb on every clock, {slow / 1e6:.3f} M",
        fast / slow,
        "≥",
        5,
    )


def streaming(folder, fir32):
    samples = np.random.default_rng(1).integers(-32768, 32768, ENGINE_SAMPLES, np.int16)
    np.save(folder / "input.npy", samples)
    sources = Sources.of(fir32 / "fir32.v", "fir32")
    loop = find_verilator().build(
        sources, BARE_LOOP, engine.VERILATOR_OPTIONS, optimization=engine.OPTIMIZATION
    )
    bare = cpu(lambda: subprocess.run([loop], check=True, capture_output=True), 3)
    ours = cpu(lambda: filter_file(fir32, folder / "input.npy", folder / "output.npy", "rtl"), 3)
    rates = [f"{ENGINE_SAMPLES / seconds / 1e6:.1f} M" for seconds in (ours, bare)]
    what = "`filter --engine rtl` on 10 million samples, file to file"
    yield what, f"{rates[0]} samples/s", f"a bare C++ loop, {rates[1]}", bare / ours, "≥", 0.5


def integer_model():
    rng = np.random.default_rng(1)
    cases = {
        "32 taps": (32, 1, 1, 1, 1, 16),
        "4 taps": (4, 1, 1, 1, 1, 16),
        "1024 taps": (1024, 1, 1, 1, 1, 16),
        "32 taps, a 64-bit sum": (32, 1, 1, 1, 1, 42),
        "32 complex taps on I/Q": (32, 2, 2, 1, 1, 16),
        "576 complex taps, decimating by 240": (576, 1, 2, 1, 240, 16),
        "128 taps, resampling by 7/4": (128, 1, 1, 7, 4, 16),
        "3840 taps, resampling by 160/147": (3840, 1, 1, 160, 147, 16),
    }
    for name, (length, sample_parts, tap_parts, up, down, bits) in cases.items():
        samples = rng.integers(-(1 << bits - 1), 1 << bits - 1, (1_000_000, 1, sample_parts))
        taps = rng.integers(-(1 << 17), 1 << 17, (length, tap_parts))
        floats = from_components(taps), from_components(samples)[:, 0].copy()
        ours = cpu(lambda given=(samples, taps, up, down): exact_sums(*given), 5)
        theirs = cpu(lambda given=(*floats, up, down): upfirdn(*given), 5)
        yield (
            f"The integer model: {name}",
            f"{ours * 1e3:.1f} ms",
            f"`upfirdn`, {theirs * 1e3:.1f} ms",
            ours / theirs,
            "≤",
            2,
        )


def scaling(folder, fir32):
    def measured(core, samples):
        verified(core, 100)
        seconds = cpu(lambda: verified(core, samples))
        tracemalloc.start()
        verified(core, samples)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return seconds, peak / 1e6

    def mti(bins):
        text = (EXAMPLES / "stagger_mti.toml").read_text().replace("bins = 512", f"bins = {bins}")
        return bundle(folder, f"bins{bins}", text), 64 * bins

    def fir(taps):
        values = np.random.default_rng(taps).integers(-90_000, 90_000, taps).tolist()
        return bundle(
            folder, f"taps{taps}", f"[filter]\nkind = 'taps'\nvalues = {values}\n[output]\nbits = 18\n"
        ), 200_000

    pairs = {
        "samples": [(fir32, 500_000), (fir32, 5_000_000)],
        "bins": [mti(2000), mti(20_000)],
        "taps": [fir(64), fir(640)],
    }
    for name, pair in pairs.items():
        small, large = (measured(*case) for case in pair)
        for index, (what, unit) in enumerate((("Time", "s"), ("Memory", "MB"))):
            sizes = f"{large[index]:.1f} {unit}", f"{small[index]:.1f} {unit}"
            yield f"{what} to verify ten times the {name}", *sizes, large[index] / small[index], "≤", 12


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # The builds start from nothing, but a download is no part of what is measured.
        find_verilator()
        (folder / "cache").mkdir()
        if (cache_folder() / "tools").is_dir():
            (folder / "cache/tools").symlink_to(cache_folder() / "tools")
        os.environ["TAPWRIGHT_CACHE"] = str(folder / "cache")
        fir32, missed = bundle(folder, "fir32"), False
        print("| What | Measured | Against | Ratio | Target |\n|---|---|---|---|---|")
        for rows in (
            builds(folder, fir32),
            bulk(folder, fir32),
            streaming(folder, fir32),
            integer_model(),
            scaling(folder, fir32),
        ):
            for what, ours, theirs, ratio, sign, target in rows:
                held = ratio >= target if sign == "≥" else ratio <= target
                missed |= not held
                verdict = f"{sign} {target}{'' if held else ' **MISSED**'}"
                print(f"| {what} | {ours} | {theirs} | {ratio:.2f} | {verdict} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
