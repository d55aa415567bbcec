"""Recorders' WAV files, containers of arrays, and the options that rearrange an array."""

import itertools
import struct
import tracemalloc
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import tapwright
from tapwright.gen.errors import InputError
from tapwright.gen.files.samples.readers import open_recording

from support.sample_files import chunk, read, save_matlab_73, wav

RECORDINGS = Path(__file__).parent / "recordings"
WORDS = [1, 2, 3, 4, 5, 6]
BYTES = np.array(WORDS, "<i2").tobytes()
LIST = chunk(b"LIST", b"INFOISFT\3\0\0\0rec")
DS64 = chunk(b"ds64", struct.pack("<QQQI", 0, 12, 6, 0))
CUBE = np.random.default_rng(1).integers(-999, 999, (4, 5, 3, 2))  # pulses, samples, channels, I and Q
SIGNAL = CUBE.reshape(-1, 2) @ [1, 1j]


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        ((RECORDINGS / "several_data_chunks.wav").read_bytes(), ""),
        ((RECORDINGS / "header_never_finished.wav").read_bytes(), "never finished"),
        (wav(chunk(b"data", BYTES, 0)), "never finished"),
        (wav(chunk(b"data", BYTES, 0xFFFFFFFF)), ""),
        (wav(chunk(b"data", BYTES, 0x7FFFFFFF)), "cut short"),
        (wav(chunk(b"data", BYTES), LIST), ""),
        (wav(chunk(b"data", BYTES), LIST)[:-5], "no whole chunk"),
        (wav(chunk(b"data", BYTES), chunk(b"mine", b"odd")), ""),
        (wav(LIST[:-1], chunk(b"data", BYTES))[:-1], ""),
        (wav(chunk(b"data", BYTES)) + b"TAG" + bytes(125), ""),
        (wav(chunk(b"data", b""), chunk(b"data", BYTES)), ""),
        (wav(chunk(b"data", BYTES[:4]), chunk(b"data", BYTES[4:], 512)), "cut short"),
        (wav(chunk(b"data", BYTES[:4]), chunk(b"data", BYTES[4:], 0xFFFFFFFF)), ""),
        (wav(chunk(b"data", BYTES[:4])) + wav(chunk(b"data", BYTES[4:])), ""),
        (wav(DS64, chunk(b"data", BYTES, 0xFFFFFFFF), LIST, signature=b"RF64"), ""),
        (wav(DS64, chunk(b"data", BYTES, 0xFFFFFFFF), LIST, signature=b"BW64"), ""),
        (
            wav(chunk(b"ds64", bytes(28)), chunk(b"data", BYTES, 0xFFFFFFFF), signature=b"RF64"),
            "never finished",
        ),
    ],
    ids=itertools.count(),
)
def test_every_sample_of_a_wav_file_and_nothing_else(tmp_path, data, warning):
    (tmp_path / "a.rec").write_bytes(data)
    words, reader = read(tmp_path / "a.rec", word=16)
    assert words == WORDS
    assert [warning in each for each in reader.warnings] == [True] * bool(warning)


def test_a_data_chunk_for_every_buffer(tmp_path):
    buffers = (
        chunk(b"kiwi", bytes(10)) + chunk(b"data", struct.pack("<hh", at, -at)) for at in range(12_000)
    )
    (tmp_path / "a.wav").write_bytes(wav(*buffers, channels=2))
    assert read(tmp_path / "a.wav", iq=True, word=16)[0] == [at - 1j * at for at in range(12_000)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            wav(chunk(b"data", BYTES)) + wav(chunk(b"data", BYTES), channels=2),
            "format of the samples changes",
        ),
        (wav(chunk(b"data", BYTES[:3]), chunk(b"data", BYTES[3:])), "ends within a sample"),
        (
            wav(chunk(b"data", BYTES), chunk(b"data", BYTES), BYTES, chunk(b"data", BYTES)),
            "byte 76: .*damaged",
        ),
        (wav(chunk(b"data", BYTES), LIST, BYTES * 9, chunk(b"data", BYTES)), "damaged"),
        (wav(chunk(b"data", BYTES), signature=b"RIFX"), "little-endian"),
        (wav(chunk(b"JUNK", b"") * 10_001), "limit of 10000"),
    ],
    ids=itertools.count(),
)
def test_wav_files_that_are_refused(tmp_path, data, message):
    (tmp_path / "a.wav").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.wav")


def save_hdf5(path, data, **keywords):
    with h5py.File(path, "w") as file:
        file.create_dataset("rx/iq", data=data, **keywords).attrs["sample_rate"] = 2e6
        file.attrs["sample_rate"], file["rx/note"], file["same"] = 1, ["a", "b"], h5py.SoftLink("/rx/iq")
        file["rx/up"] = file["rx"]


def records(*names):
    return CUBE.astype(">i2").reshape(-1, 2).view([(name, ">i2") for name in names]).ravel()


CONTAINERS = {
    "plain.h5": lambda path: save_hdf5(path, SIGNAL),
    "chunked.hdf5": lambda path: save_hdf5(path, CUBE.reshape(-1, 2), chunks=(7, 1), compression="gzip"),
    "records.dat": lambda path: save_hdf5(path, records("r", "i")),
    "named.h5": lambda path: save_hdf5(path, records("I", "Q")[["Q", "I"]]),
    "a.mat": lambda path: save_matlab_73(path, {"rx": {"iq": SIGNAL, "fs": 2e6}, "by": "someone"}),
    "a.npz": lambda path: np.savez(path, iq=SIGNAL, fs=2e6, by=["some", "one"], more={"a": 1}),
    "packed.npz": lambda path: np.savez_compressed(path, np.asfortranarray(CUBE.reshape(-1, 2)), fs=2e6),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_the_same_words_and_rate(tmp_path, name):
    CONTAINERS[name](tmp_path / name)
    words, reader = read(tmp_path / name, iq=True)
    assert (words, reader.recording.sample_rate, reader.warnings) == (SIGNAL.tolist(), 2e6, [])


def test_a_file_that_matlab_itself_saved_as_hdf5():
    path = Path(scipy.io.matlab.__file__).parent / "tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("SciPy was installed without its tests")
    with ExitStack() as stack:
        assert open_recording(path, stack).array.rows(0, 99) == pytest.approx(np.arange(9) * np.pi / 4)


def test_taps_in_a_matlab_73_file(tmp_path):
    save_matlab_73(tmp_path / "a.mat", {"h": np.int16([[1, 2, 3], [4, 5, 6]]), "name": "lowpass"})
    tapwright.convert(tmp_path / "a.mat", tmp_path / "a.npy")
    assert np.load(tmp_path / "a.npy").tolist() == [[1, 2, 3], [4, 5, 6]]


def test_several_arrays_are_listed(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["t"], file["rx/x"] = np.arange(6), WORDS
    with pytest.raises(InputError, match=r"rx/x, t.*--variable"):
        read(tmp_path / "a.h5")
    assert read(tmp_path / "a.h5", variable="/rx/x")[0] == WORDS


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_no_other_file_is_read(tmp_path, way):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = WORDS
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["t"] = np.arange(3)
        if way == "link":
            file["x"], file["y"] = h5py.ExternalLink(tmp_path / "other.h5", "/"), h5py.SoftLink("/x/x")
        elif way == "storage":
            file.create_dataset("x", (6,), "i8", external=[(tmp_path / "other.h5", 0, 48)])
        else:
            layout = h5py.VirtualLayout((6,), "i8")
            layout[:] = h5py.VirtualSource(tmp_path / "other.h5", "x", (6,))
            file.create_virtual_dataset("x", layout)
    for variable, message in (
        ("x", "another file"),
        ("x/x", "no array"),
        ("y", "no array"),
        (None, "several"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path / "a.h5", variable=variable)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda file: file.create_dataset("x", (1 << 50,), "i2", chunks=(64,)), "never written"),
        (lambda file: file.create_dataset("x", (9,), "i2"), "never written"),
        (lambda file: file.create_dataset("x", data=records("volts", "amps")), "records"),
        (
            lambda file: file.create_dataset("x", (9,), "i2", compression=32999, allow_unknown_filter=True),
            "plug",
        ),
        (lambda file: file.create_group("g/" * 40), "32 deep"),
    ],
)
def test_hdf5_files_that_are_refused(tmp_path, make, message):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        make(file)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.h5")


def test_a_damaged_npz_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", x=np.full(9000, 0x5555, "i2"))
    data = (tmp_path / "a.npz").read_bytes()
    (tmp_path / "a.npz").write_bytes(data[:9000] + b"T" + data[9001:])
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "a.npz")


@pytest.mark.parametrize("name", ["array", "c.npy", "f.npy", "a.mat", "73.mat", "a.h5"])
def test_axes_in_every_order(tmp_path, monkeypatch, name):
    monkeypatch.setattr("tapwright.gen.files.samples.input_words._BLOCK_NUMBERS", 90)
    monkeypatch.setattr("tapwright.gen.files.parsing.hdf5._SLAB_NUMBERS", 25)
    save = {
        "c.npy": lambda path, data: np.save(path, np.ascontiguousarray(data)),
        "f.npy": lambda path, data: np.save(path, np.asfortranarray(data)),
        "a.mat": lambda path, data: scipy.io.savemat(path, {"x": data}),
        "73.mat": lambda path, data: save_matlab_73(path, {"x": data}),
        "a.h5": lambda path, data: save_hdf5(path, data, compression="gzip"),
    }.get(name)
    for order in itertools.permutations(range(4)):
        axes = [["pulse", "sample", "channel", "iq"][at] for at in order]
        if save:
            save(tmp_path / name, CUBE.transpose(order))
        source = tmp_path / name if save else CUBE.transpose(order)
        words, reader = read(source, iq=True, channels=3, pulsed=True, axes=",".join(axes))
        assert (words, reader.pulse_length) == (SIGNAL.reshape(-1, 3).tolist(), 5)


@pytest.mark.parametrize(
    ("samples", "options", "words"),
    [
        ([[1, 2], [3, 4]], {"axes": "channel,sample", "channels": 2}, [[1, 3], [2, 4]]),
        ([[1, 2], [3, 4]], {"axes": ["channels", "time"], "column": 2}, [3, 4]),
        ([[[1, 2]], [[3, 4]]], {"axes": "sample,pulse", "pulsed": True}, [1, 3, 2, 4]),
        ([[1, 2, 3], [4, 5, 6]], {"column": "3,1", "iq": True}, [3 + 1j, 6 + 4j]),
        (np.uint16([0, 32768, 65535]), {"unsigned": True}, [-32768, 0, 32767]),
        (np.int16([0, -32768, -1]), {"unsigned": True}, [-32768, 0, 32767]),
        (np.uint16([0, 2048, 4095]), {"unsigned": True, "bits": 12}, [-2048, 0, 2047]),
        (np.int16([2047, 2048, 4095, -1]), {"bits": 12}, [2047, -2048, -1, -1]),
        (np.uint8([255]), {"bits": 12}, [255]),
        (np.uint64([2**64 - 3]), {"bits": 64}, [-3]),
        ([255 + 1j], {"bits": 8, "iq": True}, [-1 + 1j]),
    ],
)
def test_the_options_on_an_array(samples, options, words):
    assert read(samples, **options)[0] == words


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "sample"}, "names 1 axes.*2 × 3"),
        ({"axes": "sample,chanel"}, "Did you mean 'channel'"),
        ({"axes": "sample,sample"}, "each axis once"),
        ({"axes": "sample,iq"}, "two real numbers"),
        ({"axes": "pulse,sample"}, "takes a stream"),
        ({"axes": "pulse,sample", "pulsed": True, "channels": 3}, "1 channel, and the core takes 3"),
        ({"axes": "sample,channel"}, "3 channels, and the core takes 1"),
        ({"column": 4}, "1 to 3"),
        ({"radix": 16}, "--radix: the samples are not text"),
        ({"bits": 65}, "from 1 to 64"),
    ],
)
def test_options_that_do_not_fit_the_array(options, message):
    with pytest.raises(InputError, match=message):
        read([[1, 2, 3], [4, 5, 6]], **options)


@pytest.mark.regress
@pytest.mark.parametrize("name", ["a.h5", "a.npz", "a.mat"])
def test_a_long_array_is_never_held_whole(tmp_path, name):
    data = np.zeros((2, 30_000_000), np.int16)
    data[:, -1] = 5, 6
    {
        "a.h5": lambda path: save_hdf5(path, data, compression="gzip"),
        "a.npz": lambda path: np.savez_compressed(path, data),
        "a.mat": lambda path: save_matlab_73(path, {"x": data}),
    }[name](tmp_path / name)
    with ExitStack() as stack:
        tracemalloc.start()
        stack.callback(tracemalloc.stop)
        array = open_recording(tmp_path / name, stack).array
        assert array.along(1, 29_999_999, 30_000_000).tolist() == [[5], [6]]
        assert tracemalloc.get_traced_memory()[1] < data.nbytes / 8
