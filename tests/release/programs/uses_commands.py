"""Every command, flag, variable and exit status of Tapwright 0.1.0."""

import hashlib
import io
import json
import signal
import time
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from distributed import LocalCluster
from scipy.io import savemat
from shell import answer, command, process, started

import tapwright

QUICK = "--samples 50"
CHECKS = {"bit_exact", "float_quantized", "float_bound", "protocol", "latency", "rate"}
KINDS = """equiripple least_squares windowed hilbert taps file matched cw_bandpass mti gaussian
    complex_wls notch fractional_delay resampler equalizer array"""
SAMPLES = np.random.default_rng(1).integers(-100, 100, 64)
FILTERED = np.convolve(SAMPLES, [3, -5, 7])[:64]


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def help_and_templates():
    assert process("--version").out.startswith("tapwright ")
    assert "verify" in command("--help").out
    assert "--seeds" in command("verify -h").out
    assert set(KINDS.split()) <= set(command("new").out.split())
    for kind in KINDS.split():
        assert tomllib.loads(command(f"new {kind}").out)["filter"]["kind"] == kind
    assert "filter" in json.loads(command("schema").out)["properties"]
    assert "`[coefficients]`" in command("schema --markdown").out


def building():
    built = answer("build tiny.toml")
    assert (built["status"], built["passed"], built["verification"]) == ("unverified", None, None)
    for flag, folder in (("-o", "a"), ("--out", "b"), ("--output", "c")):
        assert command(f"build tiny.toml {flag} {folder} --quiet").err == ""
        for name in ("tiny.v", "manifest.json"):
            assert Path(folder, name).read_bytes() == Path("build/tiny", name).read_bytes()
    assert json.loads(command("--json -q report a").out)["status"] == "unverified"

    files = """tiny.v manifest.json tiny.toml tiny.core Makefile test_tiny.py testbench data
        coefficients/tiny.coe coefficients/tiny.mif coefficients/tiny_xilinx.mif coefficients/tiny.hex
        coefficients/tiny.csv coefficients/tiny.json coefficients/tiny.npy coefficients/tiny.mat
        coefficients/tiny.h coefficients/tiny_pkg.vhd coefficients/tiny_pkg.sv integration/tiny.veo
        integration/tiny.vho integration/tiny_component.vhd integration/tiny.xdc integration/tiny.sdc
        integration/tiny_tb.v report.html report.json results.xml"""
    assert [name for name in files.split() if not Path("a", name).exists()] == []
    ledger = [line.split() for line in Path("a/tapwright.sha256").read_text().splitlines() if line[0] != "#"]
    assert "tiny.v" in [name for _, name in ledger]
    assert all(hashlib.sha256(Path("a", name).read_bytes()).hexdigest() == digest for digest, name in ledger)

    Path("a/tiny.v").write_text("// mine\n")
    assert "tiny.v.edited-1" in command("build tiny.toml -o a").err
    assert Path("a/tiny.v.edited-1").read_text() == "// mine\n"


def running():
    options = "--seed 7 --seeds 2 --simulator verilator --timeout 600 --waves"
    report = answer(f"run tiny.toml -o ran {QUICK} {options} -j 1")
    assert report == read_json("ran/report.json")
    assert (report["status"], report["passed"], report["changed"]) == ("passed", True, [])
    assert (report["requirements"], report["scene"], report["synthesis"]) == ([], None, [])
    assert (report["input"]["bits"], report["coefficients"]["bits"]) == (8, 6)
    assert report["output"]["bits"] > 8 and report["core"]["latency"] > 0
    assert set(report["figures"][0]) >= {"key", "label", "unit", "better", "float", "rounded", "fixed"}
    assert "inf" in [figure["fixed"] for figure in report["figures"]]
    measured = report["verification"]
    assert (measured["simulator"], measured["seeds"], measured["failures"]) == ("verilator", [7, 8], [])
    assert {check["key"] for check in measured["checks"] if check["passed"]} >= CHECKS
    assert measured["coverage"]
    assert Path("ran/waves/tiny-seed7.fst").stat().st_size > 0
    assert ElementTree.parse("ran/results.xml").find(".//testcase") is not None

    Path("strict.toml").write_text(Path("lowpass.toml").read_text() + '[require]\nsqnr = "200 dB"\n')
    missed = answer(f"run strict.toml --out strict {QUICK} --jobs 1", 1)
    assert (missed["status"], [limit["passed"] for limit in missed["requirements"]]) == ("failed", [False])


def verifying():
    options = "--seed 3 --seeds 1 --simulator verilator --timeout 600 --waves"
    assert answer(f"verify tiny.toml -o farm {QUICK} {options} -j 1")["verification"]["seeds"] == [3]
    assert Path("farm/tiny/waves/tiny-seed3.fst").exists()

    several = answer(f"verify b tiny.toml absent.toml --out many --junit all.xml {QUICK} --jobs 1", 2)
    statuses = {each["target"]: each["exit_status"] for each in several["results"]}
    assert (several["passed"], statuses) == (False, {"b": 0, "tiny.toml": 0, "absent.toml": 2})
    assert Path("many/tiny/tiny.v").exists()
    assert len(ElementTree.parse("all.xml").findall(".//testsuite")) == 3

    verilog = Path("b/tiny.v").read_text()
    Path("mine.v").write_text(verilog.replace("module tiny", "module mine"))
    Path("notes.vh").write_text("// a header\n")
    assert answer(f"verify b --rtl mine.v notes.vh --top mine {QUICK} -j 1")["passed"]

    # The same ports with other taps.
    Path("other.toml").write_text(Path("tiny.toml").read_text().replace("3, -5, 7", "3, -5, 6"))
    command("build other.toml -o other")
    wrong = command(f"verify b --rtl other/tiny.v {QUICK} -j 1", 1)
    assert "expected" in wrong.out and "tapwright verify b" in wrong.out

    assert answer("report ran")["passed"]
    Path("ran/tiny.v").write_text(verilog + "// edited\n")
    stale = answer("report ran", 1)
    assert (stale["status"], stale["changed"]) == ("stale", ["tiny.v"])
    assert "NOT VERIFIED" in Path("ran/report.html").read_text(encoding="utf-8")


def filtering():
    np.save("in.npy", SAMPLES)
    command("filter c --input in.npy --output out.npy")
    assert np.array_equal(np.load("out.npy"), FILTERED)

    SAMPLES.astype("<i2").tofile("in.bin")
    command("filter c -i in.bin -o out.bin --input-format s16 --output-format s32 --engine fixed --set 1")
    assert np.array_equal(np.fromfile("out.bin", "<i4"), np.convolve(SAMPLES, [1, 2, 1])[:64])

    savemat("in.mat", {"adc": SAMPLES / 4, "other": np.ones(9)})
    command("filter c -i in.mat -o out.npy --variable adc --scale 4 --engine float")
    assert np.allclose(np.load("out.npy"), FILTERED)

    np.savetxt("in.csv", SAMPLES, "%d")
    scratch = Path("scratch").resolve()
    scratch.mkdir()
    process("filter c -i in.csv -o from_csv.npy --engine rtl", TMPDIR=str(scratch))
    assert np.array_equal(np.load("from_csv.npy"), FILTERED)
    assert list(scratch.iterdir()) == []

    for suffix in ("s16", "s32", "f32", "f64", "csv", "mat", "wav", "sigmf-meta", "sigmf"):
        command(f"filter c -i in.npy -o out.{suffix} --engine fixed")
        assert answer(f"filter c -i out.{suffix} -o again.npy --engine fixed")["input_samples"] == 64

    # A burst of the opposite sign turns every bin by half a cycle.
    Path("turned.toml").write_text(Path("pulsed.toml").read_text() + '[burst]\nsource = "input"\n')
    command("build turned.toml -o turned")
    bins = []
    for sign in (1, -1):
        np.save("burst.npy", sign * np.rint(100 * np.cos(2 * np.pi * 60 / 72 * np.arange(64))).astype(int))
        command("filter turned -i in.npy -o bins.npy --pulse-length 32 --burst burst.npy --engine float")
        bins.append(np.load("bins.npy"))
    assert bins[0].shape == (2, 3) and bins[0].all() and np.allclose(bins[0], -bins[1])


def sweeping():
    for flags, folder, points in (
        ("--coefficient-bits 6:8 -j 1 -o", "s1", 3),
        ("--coefficient-bits 6:8:2 --output-bits 8,10 --jobs 1 --out", "s2", 4),
        ("--output-bits 9 -j 1 --output", "s3", 1),
    ):
        assert len(answer(f"sweep lowpass.toml {flags} {folder}")["points"]) == points
        assert all(Path(folder, f"sweep.{suffix}").stat().st_size for suffix in ("csv", "svg", "html"))


def on_a_cluster():
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        address = cluster.scheduler_address
        assert answer(f"run tiny.toml --output far {QUICK} --scheduler {address}")["passed"]
        assert answer(f"verify far {QUICK} --scheduler {address}")["passed"]
        swept = answer(f"sweep lowpass.toml --coefficient-bits 6 -o far_sweep --scheduler {address}")
        assert swept["points"] == answer("sweep lowpass.toml --coefficient-bits 6 -o near -j 1")["points"]
        assert tapwright.verify("far", samples=50, scheduler=address).passed


def synthesis():
    figures = answer("synth c --target ice40 --seeds 1 --jobs 1 --netlist netlist.v")
    assert set(figures) >= {"dsp", "lut", "ff", "bram", "cells", "critical_path", "notes"}
    assert figures["lut"] > 0 and figures["ff"] > 0
    assert figures["seed_fmax_mhz"] == [figures["fmax_mhz"]] and figures["fmax_mhz"] > 0
    assert "SB_LUT4" in Path("netlist.v").read_text()
    assert read_json("c/report.json")["synthesis"] == [figures]
    for variable, target in (("YOSYS", "xc7"), ("NEXTPNR_ECP5", "ecp5"), ("NEXTPNR_ICE40", "ice40")):
        assert variable in command(f"synth c --target {target} -j 1", 3, **{variable: "./absent"}).err


def converting():
    def converted(text, flags):
        Path("taps.txt").write_text(text)
        command(f"convert taps.txt taps.json {flags}")
        taps = read_json("taps.json")
        return taps["real"] if taps["imag"] is None else (taps["real"], taps["imag"])

    assert converted("3e6c9\n00012\n", "--format readmemh --bits 18") == [[-6455, 18]]
    assert converted("ff\n01\n", "--unsigned") == [[255, 1]]
    assert converted("0010\n0011\n", "--radix 2") == [[2, 3]]
    assert converted("a,b\n1,5\n2,6\n3,7\n", "--column b") == [[5, 6, 7]]
    assert converted("int a[] = {1, 2};\nint b[] = {3, 4};\n", "--variable b") == [[3, 4]]
    assert converted("1\n2\n3\n4\n", "--sets 2") == [[1, 2], [3, 4]]
    assert converted("5,1\n7,2\n9,4\n", "--complex") == ([[5, 7, 9]], [[1, 2, 4]])
    assert converted("5,1\n7,2\n9,4\n", "--no-complex") == [[5, 7, 9], [1, 2, 4]]
    assert converted("0.25 1.0 0.25", "--output-bits 8") == [[16, 64, 16]]
    assert converted("0.25 1.0 0.25", "--output-bits 8 --fraction-bits 4") == [[4, 16, 4]]

    Path("words.txt").write_text("3 -5 7")
    for suffix in ("coe", "mif", "hex", "mem", "memb", "ihex", "txt", "csv", "npy", "mat", "h"):
        command(f"convert words.txt written.{suffix}")
        command(f"convert written.{suffix} back.json")
        assert read_json("back.json")["real"] == [[3, -5, 7]], suffix
    command("convert words.txt plain.mif --to xilinx_mif --output-bits 4")
    assert Path("plain.mif").read_text().split() == ["0011", "1011", "0111"]
    for suffix, identifier in (("h", "shape_taps"), ("vhd", "shape_pkg"), ("sv", "shape_pkg")):
        command(f"convert words.txt named.{suffix} --name shape")
        assert identifier in Path(f"named.{suffix}").read_text()


def failing():
    Path("bad.toml").write_text(Path("tiny.toml").read_text() + "bitz = 3\n")
    error = json.loads(process("build bad.toml --json", 2).out)
    assert (error["passed"], error["exit_status"]) == (False, 2)
    assert "bad.toml" in error["error"] and "bitz" in error["error"]

    assert "CXX" in process(f"verify c {QUICK} -j 1", 3, CXX="./absent").err

    class Faulty(io.StringIO):
        def write(self, text):
            raise RuntimeError("nothing foresees this")

    assert "Traceback" not in command("new", 3, stdout=Faulty(), TAPWRIGHT_DEBUG="").err
    assert "Traceback" in command("new", 3, stdout=Faulty(), TAPWRIGHT_DEBUG="1").err


def interrupting():
    # A job that a shell put in the background would hand down its deafness to Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert read_json("far/report.json")["passed"]
    with started("verify far --seeds 1000 -j 1") as long_run:
        try:
            # The start of a regression withdraws the verdict.
            while long_run.poll() is None and not withdrawn("far/report.json"):
                time.sleep(0.05)
            long_run.send_signal(signal.SIGINT)
            long_run.communicate(timeout=300)
        finally:
            long_run.kill()
    assert long_run.returncode == 130


def withdrawn(report):
    try:
        return not read_json(report)["passed"]
    except FileNotFoundError:
        return False


if __name__ == "__main__":
    for step in (
        help_and_templates,
        building,
        running,
        verifying,
        filtering,
        sweeping,
        on_a_cluster,
        synthesis,
        converting,
        failing,
        interrupting,
    ):
        step()
    print("All held.")
