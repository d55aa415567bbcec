"""`filter`: the words against NumPy's convolution, and the files against their own libraries."""

import json
import struct
import subprocess
import sys
import wave
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import sigmf

import tapwright
from tapwright.actions.filter import filter_file, filter_samples
from tapwright.cli import main
from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.errors import InputError
from tapwright.gen.files.manifest import Hardware, Manifest
from tapwright.gen.files.samples.reading import Reading
from tapwright.gen.files.samples.source import Source
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format, OutputFormat
from tapwright.gen.model import filter_sums
from tapwright.gen.model.running import run_blocks
from tapwright.gen.spec.tables import load_spec, parse_spec
from tapwright.hdl.generate import emit

from support.mixes import datapath_of
from support.sample_files import ila_rows

SHARED = Path(__file__).resolve().parents[4] / "shared"
TAPS = [3, -7, 11, 100, 5]
IQ = Format(16, 15, True)
RANDOM = np.random.default_rng(1)
PAIRS = RANDOM.integers(-32768, 32768, (999, 2)).astype("<i2")
SIGNAL = PAIRS[:, 0] + 1j * PAIRS[:, 1]


@pytest.fixture
def bundle(tmp_path):
    def bundle(datapath, verilog=False, rate=None):
        folder = tmp_path / "bundle"
        folder.mkdir(exist_ok=True)
        text, manifest = emit(datapath) if verilog else ("", Manifest(datapath, Hardware(1, 1)))
        (folder / f"{datapath.name}.v").write_text(text)
        (folder / "manifest.json").write_text(json.dumps(manifest.to_json() | {"sample_rate": rate}))
        return folder

    return bundle


@pytest.fixture
def wire(bundle):
    """A core that gives back its I/Q input."""
    return bundle(datapath_of([1], input=IQ, bits=2, output=OutputFormat(16, 16, True)), rate=1e6)


def convolved(samples, taps=TAPS, up=1, down=1):
    stuffed = np.zeros(len(samples) * up, np.asarray(samples).dtype)
    stuffed[::up] = samples
    return np.convolve(stuffed, np.array(taps, stuffed.dtype))[: len(stuffed) : down]


def passed(folder, source, engine="fixed", **options):
    result = filter_file(folder, source, folder.parent / "out.npy", engine, **options)
    return np.load(folder.parent / "out.npy"), result


@pytest.mark.skipif(not SHARED.is_dir(), reason="other projects' files are not part of this one")
def test_a_radios_own_taps_on_a_real_recording(bundle):
    datapath = resolve(load_spec(SHARED / "specs/halfband_file.toml")).datapath
    recording = SHARED / "samples/iq/openofdm_dot11a_24mbps_20Msps.cs16"
    lines = (SHARED / "samples/coefficients/ettus_hbdec1_xilinx.mif").read_text().split()
    taps = [int(line, 2) - (int(line[0]) << 18) for line in lines]
    pairs = np.fromfile(recording, "<i2").reshape(-1, 2).astype(np.int64)
    i, q = (np.round(convolved(part, taps, down=2) / 2**datapath.filter.shift) for part in pairs.T)
    output, result = passed(bundle(datapath, verilog=True), recording, "rtl")
    assert np.array_equal(output, i + 1j * q)
    assert (len(output), result.warnings) == (10720, ())


def test_all_engines_on_channels_that_do_not_fill_the_last_beat(bundle):
    folder = bundle(datapath_of(TAPS, Core(channels=2, samples_per_clock=4, decimate=2)), verilog=True)
    expected = np.stack([convolved(part, down=2) for part in PAIRS.astype(np.int64).T], axis=1)
    for engine in ("rtl", "fixed", "float"):
        assert np.array_equal(filter_samples(folder, PAIRS, engine), expected)
        assert np.array_equal(filter_samples(folder, PAIRS.ravel(), engine), expected.ravel())


def test_all_engines_on_a_chain_with_a_burst_port(bundle, repository):
    chain = load_spec(repository / "examples/magnetron_rx.toml").document
    changes = {"burst": {"source": "input"}, "coefficients": {"method": "round"}}
    folder = bundle(resolve(parse_spec(chain | changes)).datapath, verilog=True)
    times = np.arange(2500)
    # The same echo in every pulse, each with its transmitter's phase: corrected, it cancels.
    pulses = np.round(20000 * np.cos(2 * np.pi * times * 60 / 72 + RANDOM.uniform(0, 6, (5, 1)))).astype(int)
    rtl, fixed, floats = (
        filter_samples(folder, pulses, engine, burst=pulses) for engine in ("rtl", "fixed", "float")
    )
    with pytest.warns(UserWarning, match="burst"):
        uncorrected = filter_samples(folder, pulses, "fixed")
    assert rtl.shape == floats.shape == (3, 32)
    assert np.array_equal(rtl, fixed)
    assert max(np.abs(fixed).max(), np.abs(floats).max()) < np.abs(uncorrected).max() / 300


@pytest.mark.parametrize(("up", "down"), [(1, 1), (1, 7), (3, 1), (3, 7), (4, 6), (9, 2)])
def test_blocks_of_any_length_join_up(up, down):
    datapath, samples = (
        datapath_of(TAPS, Core(interpolate=up, decimate=down)),
        PAIRS[:, 0].astype(np.int64),
    )
    blocks = np.split(samples.reshape(-1, 1, 1), [1, 2, 2, 5, 30, 31, 500])
    joined = np.concatenate([output.words for output in run_blocks(datapath, blocks)])
    assert np.array_equal(joined.ravel(), convolved(samples, up=up, down=down))


def test_pulses_are_rows(bundle):
    folder = bundle(datapath_of(TAPS, Core("range_bins", bins=4, bin_spacing=3, first_sample=2)))
    pulses = PAIRS[:60, 0].reshape(3, 20).astype(np.int64)
    expected = [convolved(pulse)[6:16:3] for pulse in pulses]
    assert np.array_equal(filter_samples(folder, pulses, "fixed"), expected)
    with pytest.warns(UserWarning, match="last 2 samples"):
        assert np.array_equal(
            filter_samples(folder, [*pulses.ravel(), 1, 2], "fixed", pulse_length=20), expected
        )
    with pytest.warns(UserWarning, match="2 of the 4 bins"):
        assert filter_samples(folder, pulses[:, :12], "fixed").shape == (3, 2)
    with pytest.raises(InputError, match="need 16"):
        filter_samples(folder, pulses[:, :6], "fixed")


def test_an_mti_gives_a_row_once_its_history_is_full(bundle, tmp_path):
    folder = bundle(datapath_of([1, -2, 1], Core("mti", bins=4, channels=3), input=IQ))
    cube = SIGNAL[:72].reshape(6, 4, 3)
    scipy.io.savemat(tmp_path / "x.mat", {"x": cube})
    filter_file(folder, tmp_path / "x.mat", tmp_path / "y.mat", "fixed")
    assert np.array_equal(scipy.io.loadmat(tmp_path / "y.mat")["y"], np.diff(cube, 2, axis=0))
    with pytest.warns(UserWarning, match="too few pulses"):
        assert filter_samples(folder, cube[:2], "fixed").shape == (0, 4, 3)


def test_a_beamformer_takes_a_column_an_element(bundle):
    folder = bundle(datapath_of([[1 + 2j], [3], [-1j]], Core("beamformer"), input=IQ))
    elements = SIGNAL.reshape(-1, 3)
    assert np.array_equal(filter_samples(folder, elements, "fixed"), elements @ [1 + 2j, 3, -1j])
    with pytest.raises(InputError, match="Transpose"):
        filter_samples(folder, elements.T, "fixed")


@pytest.mark.parametrize("bits", [44, 64])
@pytest.mark.parametrize("is_complex", [False, True])
def test_wide_words_lose_nothing(bundle, tmp_path, bits, is_complex):
    taps = [65535, -3]
    folder = bundle(datapath_of(taps, input=Format(bits, 0, is_complex)))
    parts = np.array([[2 ** (bits - 1) - 1, 1], [-(2 ** (bits - 1)), 12345]])[:, : 1 + is_complex]
    np.save(tmp_path / "x.npy", parts)
    expected = [convolved(part, taps).tolist() for part in parts.astype(object).T]
    output, _ = passed(folder, tmp_path / "x.npy")
    found = [output.real, output.imag] if output.dtype.kind == "c" else output.reshape(2, -1).T
    assert [[int(word) for word in part] for part in found] == expected
    filter_file(folder, tmp_path / "x.npy", tmp_path / "y.csv", "fixed")
    assert (tmp_path / "y.csv").read_text().split()[-1] == ",".join(str(part[-1]) for part in expected)


def save_sigmf(path):
    PAIRS.astype(">i2").tofile(path.with_suffix(".sigmf-data"))
    fields = {"core:datatype": "ci16_be", "core:sample_rate": 1e6}
    meta = sigmf.SigMFFile(data_file=path.with_suffix(".sigmf-data"), global_info=fields)
    meta.add_capture(0)
    meta.tofile(str(path), toarchive=path.suffix == ".sigmf")


def save_24_bits(path):
    with wave.open(str(path), "wb") as sound:
        sound.setparams((2, 3, 1_000_000, 0, "NONE", ""))
        sound.writeframes(
            b"".join((int(word) << 8).to_bytes(3, "little", signed=True) for word in PAIRS.flat)
        )


SOURCES = {
    "x.cs16": PAIRS.tofile,
    "x.cf32": (SIGNAL / 32768).astype("<c8").tofile,
    "words.npy": lambda path: np.save(path, SIGNAL),
    "floats.npy": lambda path: np.save(path, SIGNAL / 32768),
    "pairs.npy": lambda path: np.save(path, np.asfortranarray(PAIRS.astype(">i4"))),
    "x.mat": lambda path: scipy.io.savemat(path, {"x": SIGNAL, "fs": 1e6}, do_compression=True),
    "x.wav": lambda path: scipy.io.wavfile.write(path, 1_000_000, PAIRS),
    "floats.wav": lambda path: scipy.io.wavfile.write(path, 1_000_000, PAIRS / np.float32(32768)),
    "24.wav": save_24_bits,
    "x.sigmf-meta": save_sigmf,
    "x.sigmf": save_sigmf,
    "x.csv": lambda path: np.savetxt(path, PAIRS, "%d", ","),
    "complex.txt": lambda path: np.savetxt(path, SIGNAL / 32768),
    "excel.csv": lambda path: path.write_text(
        "Capture 7\n\nTime (s);Q;I\n"
        + "".join(f"{n / 8};{q / 32768};{i / 32768}\n".replace(".", ",") for n, (i, q) in enumerate(PAIRS)),
        "utf-16",
    ),
}


@pytest.mark.parametrize("name", SOURCES)
def test_every_input_format_gives_the_same_words(wire, tmp_path, name):
    SOURCES[name](tmp_path / name)
    output, result = passed(wire, tmp_path / name)
    assert np.array_equal(output, SIGNAL)
    assert result.warnings == ()
    assert any("scaled" in note for note in result.notes)


def test_eight_bit_radios(wire, tmp_path):
    np.uint8([0, 255, 128, 127]).tofile(tmp_path / "x.cu8")
    np.int8([-128, 127, 0, -1]).tofile(tmp_path / "x.bin")
    assert passed(wire, tmp_path / "x.cu8")[0].tolist() == [-128 + 127j, -1j]
    assert passed(wire, tmp_path / "x.bin", input_format="cs8", scale=256)[0].tolist() == [
        -32768 + 32512j,
        -256j,
    ]


def load_sigmf(path):
    recording = sigmf.sigmffile.fromfile(str(path))
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 1e6
    return recording.read_samples() * 32768


LOADERS = {
    "y.cs16": lambda path: np.fromfile(path, "<i2").reshape(-1, 2) @ [1, 1j],
    "y.cf32": lambda path: np.fromfile(path, "<c8") * 65536,
    "y.wav": lambda path: scipy.io.wavfile.read(path)[1] @ [1, 1j],
    "y.csv": lambda path: np.loadtxt(path, delimiter=",", skiprows=1) @ [1, 1j],
    "y.mat": lambda path: scipy.io.loadmat(path)["y"].ravel(),
    "y.sigmf-meta": load_sigmf,
    "y.sigmf": load_sigmf,
}


@pytest.mark.parametrize("name", LOADERS)
def test_other_libraries_read_every_output_format(wire, tmp_path, name):
    PAIRS.tofile(tmp_path / "x.cs16")
    filter_file(wire, tmp_path / "x.cs16", tmp_path / name, "fixed")
    assert np.array_equal(LOADERS[name](tmp_path / name), SIGNAL)


@pytest.mark.parametrize(("bits", "datatype"), [(17, "cf32_le"), (25, "cf32_le"), (26, "cf64_le")])
def test_sigmf_readers_see_wide_words_at_their_true_level(bundle, tmp_path, bits, datatype):
    folder = bundle(
        datapath_of([(1 << bits - 16) - 1], input=IQ, bits=18, output=OutputFormat(bits, 0, True))
    )
    manifest = json.loads((folder / "manifest.json").read_text())
    point = manifest["output"]["fraction_bits"]
    PAIRS.tofile(tmp_path / "x.cs16")
    words = passed(folder, tmp_path / "x.cs16")[0]
    filter_file(folder, tmp_path / "x.cs16", tmp_path / "y.sigmf-meta", "fixed")
    written = sigmf.fromfile(tmp_path / "y.sigmf-meta")
    written.validate()
    assert written.get_global_field("core:datatype") == datatype
    assert written.read_samples() == pytest.approx(words / 2**point, rel=1e-6)
    exact = np.fromfile(tmp_path / "y.sigmf-data", "<c8" if datatype == "cf32_le" else "<c16")
    assert np.array_equal(exact * 2.0**point, words)


def test_each_sigmf_capture_keeps_its_time_and_tuning(bundle, tmp_path):
    PAIRS.tofile(tmp_path / "x.sigmf-data")
    captures = [
        {"core:sample_start": 5000, "core:frequency": 1e9, "core:datetime": "2024-02-29T23:59:59.123456789Z"},
        {"core:sample_start": 5401, "core:frequency": 2e9, "core:datetime": "2024-03-01T01:30:00+02:00"},
        {"core:sample_start": 5800, "core:datetime": "last night"},
    ]
    fields = {"core:datatype": "ci16_le", "core:sample_rate": 1e6, "core:offset": 5000}
    (tmp_path / "x.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    folder = bundle(datapath_of([1, 1], Core(decimate=4), input=IQ))
    done = filter_file(folder, tmp_path / "x.sigmf-meta", tmp_path / "y.sigmf", "fixed")
    written = sigmf.fromfile(tmp_path / "y.sigmf")
    written.validate()
    assert written.get_captures() == [
        captures[0] | {"core:sample_start": 0},
        {"core:sample_start": 101, "core:frequency": 2e9, "core:datetime": "2024-02-29T23:30:00Z"},
        {"core:sample_start": 200},
    ]
    assert any("'last night'" in note for note in done.notes)


def test_a_wav_file_of_floats_has_the_chunks_that_its_specification_asks_for(wire, tmp_path):
    PAIRS.tofile(tmp_path / "x.cs16")
    filter_file(wire, tmp_path / "x.cs16", tmp_path / "y.wav", "float")
    data = (tmp_path / "y.wav").read_bytes()
    assert struct.unpack_from("<4sI8sIH", data) == (b"RIFF", len(data) - 8, b"WAVEfmt ", 18, 3)
    assert struct.unpack_from("<H4sII4sI", data, 36) == (0, b"fact", 4, 999, b"data", 999 * 16)
    assert scipy.io.wavfile.read(tmp_path / "y.wav")[1].shape == (999, 2)


def test_every_verb_reads_a_capture_alike(tmp_path, capsys):
    words = PAIRS[:200, 0].astype(int).tolist()
    rows = ila_rows([word + 32768 for word in words], 16, "HEX", radix_row=False)
    capture = tmp_path / "ila.csv"
    capture.write_text("\n".join(map(",".join, rows)))
    spec = tmp_path / "a.toml"
    spec.write_text('[filter]\nkind = "taps"\nvalues = [0.3, 0.4]\n[coefficients]\nbits = 8\n')
    built = tapwright.build(spec, tmp_path / "a")
    options = {"column": "adc", "radix": 16, "bits": 16, "unsigned": True, "axes": "sample"}
    flags = [
        "-i",
        capture,
        "--column=adc",
        "--radix=16",
        "--bits=16",
        "--unsigned",
        "--axes=sample",
        "--json",
    ]

    def command(*arguments):
        assert main([*map(str, [*arguments, *flags])]) == 0
        return json.loads(capsys.readouterr().out)

    expected = np.convolve(words, built.words[0])[:200]
    command("filter", built.folder, "-o", tmp_path / "y.npy", "--engine=fixed")
    assert np.array_equal(np.load(tmp_path / "y.npy"), expected)
    assert np.array_equal(tapwright.filter(built, capture, "fixed", **options), expected)
    sqnr = tapwright.compare(built, words, "fixed").sqnr
    assert tapwright.compare(built, capture, "fixed", **options).sqnr == sqnr
    assert command("compare", built.folder, "--engine=fixed")["sqnr"] == pytest.approx(sqnr)
    swept = command("sweep", spec, "-o", tmp_path / "s", "--coefficient-bits=8", "-j1")
    assert swept["points"][0]["recording"]["sqnr"] == pytest.approx(sqnr)
    with pytest.raises(InputError, match="--input"):
        tapwright.sweep(spec, column="adc")


def test_a_burst_that_is_saved_like_the_samples_is_read_like_them():
    codes = np.uint16([[32768, 32769], [0, 65535]])
    with ExitStack() as stack:
        opened = Source(codes[None], codes, Reading(unsigned=True, axes="channel,sample,pulse")).open(stack)
        assert opened.burst.array.rows(0, 2).tolist() == [[0, -32768], [1, 32767]]


def test_a_long_csv_whose_first_fraction_comes_last(bundle, tmp_path):
    (tmp_path / "x.csv").write_bytes(b"0\r\n-1\r\n" * 200_000 + b"0.5\r\n")
    output, _ = passed(bundle(datapath_of([1])), tmp_path / "x.csv")
    assert output.tolist() == [0, -32768] * 200_000 + [16384]
    (tmp_path / "x.csv").write_bytes(b"0\r\n-1\r\n" * 200_000 + b"NaN\r\n")
    with pytest.raises(InputError, match=r"x\.csv: line 400001"):
        passed(tmp_path / "bundle", tmp_path / "x.csv")


def test_clips_overflows_and_a_wrong_rate_are_told(bundle, tmp_path):
    folder = bundle(datapath_of([2], output=OutputFormat(16, 32)), rate=48000)
    scipy.io.wavfile.write(tmp_path / "x.wav", 44100, np.float32([0.25, 1.0, -1.0, -3.0]))
    output, result = passed(folder, tmp_path / "x.wav")
    assert output.tolist() == [16384, 32767, -32768, -32768]
    assert (result.scale, result.clipped_inputs, result.overflowed_outputs) == (32768, 2, 3)
    assert "44100 Hz, and the spec's is 48000" in result.warnings[0]
    assert "--scale 8192" in result.warnings[1]


@pytest.mark.parametrize(
    ("samples", "output", "message"),
    [
        (np.arange(4), "x.npy", "never overwritten"),
        (np.arange(4), "y.s16", "cannot hold 2.-bit words"),
        (np.arange(4), "y.cf32", "output is real"),
        (np.arange(4), "y.foo", "--output-format"),
        (np.zeros(0), "y.npy", "x.npy: there are no samples"),
        (np.array([1j]), "y.npy", "complex = true"),
        (np.zeros((3, 4)), "y.npy", "shape 3 × 4"),
        (np.append(np.zeros(300_000), np.inf), "y.npy", "x.npy: sample 300000: inf"),
    ],
)
def test_a_refusal_leaves_every_file_as_it_was(bundle, tmp_path, samples, output, message):
    folder = bundle(datapath_of(TAPS))
    np.save(tmp_path / "x.npy", samples)
    (tmp_path / "y.npy").write_bytes(b"earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
    with pytest.raises(InputError, match=message):
        filter_file(folder, tmp_path / "x.npy", tmp_path / output, "fixed")
    assert {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == before


@pytest.mark.parametrize("samples", [10_000_000, pytest.param(100_000_000, marks=pytest.mark.regress)])
def test_memory_stays_flat(bundle, tmp_path, samples):
    folder = bundle(datapath_of(TAPS, Core(decimate=16), input=IQ))

    def peak_megabytes(count):
        with (tmp_path / "x.cs16").open("wb") as file:
            file.truncate(4 * count)
        script = (
            "import sys, tracemalloc; from tapwright.actions.filter import filter_file; tracemalloc.start();"
            "filter_file(*sys.argv[1:], 'fixed'); print(tracemalloc.get_traced_memory()[1])"
        )
        arguments = [folder, tmp_path / "x.cs16", tmp_path / "y.npy"]
        return int(subprocess.check_output([sys.executable, "-c", script, *arguments])) / 1e6

    assert peak_megabytes(samples) < peak_megabytes(1_000_000) + 5


def test_short_pulses_are_summed_many_at_a_time(tmp_path, monkeypatch):
    spec = {"filter": {"kind": "taps", "values": [1, -2, 1]}, "core": {"kind": "mti", "bins": 1}}
    bundle = tapwright.build(spec | {"input": {"complex": False}}, tmp_path / "mti")
    sums = mock.Mock(wraps=filter_sums.exact_sums)
    monkeypatch.setattr(filter_sums, "exact_sums", sums)
    samples = np.random.default_rng(1).integers(-9999, 9999, 150_000)
    words = tapwright.filter(bundle, samples, "fixed")
    assert np.array_equal(words.ravel(), np.convolve(samples, [1, -2, 1], "valid"))
    assert sums.call_count < 5
