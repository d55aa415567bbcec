"""Touchstone files against the matrices that were written into them, and as an equaliser's channel."""

import random

import numpy as np
import pytest

import tapwright
from tapwright.gen.errors import InputError
from tapwright.gen.files.parsing.touchstone import read_touchstone

from support.sample_files import touchstone_lines

OPTION = "# MHz S RI R 50\n"
TWO_PORT = "1 0 0 21 0 12 0 0 0\n2 0 0 21 0 12 0 0 0\n"
VERSION_2 = "[Version] 2.0\n" + OPTION + "[Number of Ports] 2\n[Number of Frequencies] 2\n"
ORDER = "[Two-Port Data Order] 12_21\n"


def drawn(seed):
    draw, ports = random.Random(seed), 1 + seed % 5
    hertz = 1e6 * np.cumsum([draw.randint(1, 50) for _ in range(draw.randint(2, 4))])
    matrices = np.random.default_rng(seed).normal(size=(len(hertz), ports, ports, 2)) @ [1, 1j]
    layout = {"form": draw.choice(["RI", "MA", "DB"]), "unit": draw.choice(["Hz", "kHz", "MHz", "GHz"])}
    if draw.random() < 0.5:
        half = draw.choice(["Full", "Full", "Lower", "Upper"])
        layout |= {"version": 2, "order": draw.choice(["12_21", "21_12"]), "half": half}
        matrices = matrices if half == "Full" else matrices + matrices.transpose(0, 2, 1)
    name = draw.choice([f"a.s{ports}p", f"A.S{ports}P", *["a.ts"] * ("version" in layout)])
    return draw, name, hertz, matrices, touchstone_lines(hertz, matrices, **layout)


def test_any_layout_gives_the_same_network(tmp_path):
    for seed in range(150):
        draw, name, hertz, matrices, words = drawn(seed)
        lines = [draw.choice(["", "  "]) + draw.choice([" ", "\t", "   "]).join(line) for line in words]
        lines = [line + draw.choice(["", "", " ! 25 °C", "\n", "\n! 1 2 3"]) for line in lines]
        text = draw.choice([str, str.lower, str.upper])(draw.choice(["\n", "\r\n"]).join(["! # Hz", *lines]))
        (tmp_path / name).write_bytes(text.encode(draw.choice(["utf-8", "cp1252", "utf-8-sig", "utf-16"])))
        network = read_touchstone(tmp_path / name)
        assert np.allclose(network.hertz, hertz) and np.allclose(network.scattering, matrices), seed


def test_a_word_that_is_spoilt_lost_or_doubled_is_refused(tmp_path):
    for seed in range(300):
        draw, name, _, _, lines = drawn(seed)
        start = lines.index(["[Network Data]"]) if ["[End]"] in lines else 0
        line = draw.choice([line for line in lines[start + 1 :] if line != ["[End]"]])
        at = draw.randrange(len(line))
        line[at] = draw.choice(["", "1 1", "nan", "1,5", "1.2.3", "O.5", "1e", "-", "1_0", "!", "1e999"])
        (tmp_path / name).write_text("\n".join(map(" ".join, lines)))
        # A version 1 file that has lost a whole frequency to a comment still says something true.
        if line[0] == "!" and not start and name.lower() in ("a.s1p", "a.s2p"):
            assert len(read_touchstone(tmp_path / name).hertz) == len(lines) - 2
        else:
            with pytest.raises(InputError):
                read_touchstone(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "text", "s21", "hertz"),
    [
        ("a.s2p", OPTION + TWO_PORT, 21, 2e6),
        ("a.txt", OPTION + TWO_PORT, 21, 2e6),
        ("a.s2p", "#\n" + TWO_PORT, 21, 2e9),
        ("a.s2p", "# R 75 ri kHz\n" + TWO_PORT + "1 0.7 0.6 69 0.4\n9 2.7 0.5 -33 0.4\n", 21, 2e3),
        ("a.s2p", "# Hz S DB\n1 -inf 0 20 90 -inf 0 -inf 0\n2 -inf 0 20 90 -inf 0 -inf 0\n", 10j, 2),
        (
            "a.ts",
            VERSION_2 + ORDER + "[Network Data]\n" + TWO_PORT + "[Noise Data]\n5 1 1 1 1\n[End]",
            12,
            2e6,
        ),
    ],
)
def test_the_rules_of_the_specification(tmp_path, name, text, s21, hertz):
    (tmp_path / name).write_text(text)
    network = read_touchstone(tmp_path / name)
    assert (network.hertz[-1], network.scattering[-1, 1, 0]) == (hertz, pytest.approx(s21))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s2p", TWO_PORT, "line 1: .*before the option line"),
        ("a.s2p", OPTION + "1 1 0\n2 1 0\n3 1 0\n", "line 3: a number is missing"),
        ("a.s2p", OPTION + TWO_PORT * 2, "line 4: the frequency 1"),
        ("a.s2p", OPTION + "# GHz S RI\n" + TWO_PORT, "line 2: .*differs"),
        ("a.s2p", "# MHz Z RI\n" + TWO_PORT, "Z-parameters"),
        ("a.s2p", "# MHs S RI\n" + TWO_PORT, "'mhs'"),
        ("a.s1p", "# MHz S MA\n1 -3 0\n2 -4 0\n", "negative"),
        ("a.s999p", OPTION + TWO_PORT, "s99p"),
        ("a.ts", VERSION_2 + "[Network Data]\n" + TWO_PORT, r"\[Two Port Data Order\] is missing"),
        ("a.ts", VERSION_2 + ORDER + "[Network Data]\n" + TWO_PORT[:20], "says 2, and the file has 1"),
        ("a.ts", VERSION_2 + ORDER + "[Sparse Matrix Mapping]\n", "line 6: .*not a keyword"),
    ],
)
def test_what_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_touchstone(tmp_path / name)


def cable(hertz):
    """A sagging line with 40 samples of delay at 100 MHz."""
    return (1 - 0.3 * (hertz / 50e6) ** 2) * np.exp(-2j * np.pi * 40 * hertz / 100e6)


def designed(path, **channel):
    keys = {"kind": "equalizer", "taps": 15, "bandwidth": "60 MHz", "channel": {"path": path, **channel}}
    return tapwright.design({"sample_rate": "100 MHz", "filter": keys, "coefficients": {"method": "round"}})


@pytest.mark.parametrize("way", ["two ports", "at RF", "named", "pairs", "mixed mode"])
def test_an_equaliser_undoes_the_channel_in_the_file(tmp_path, way):
    offsets = np.arange(-50e6 if way == "at RF" else 1e6, 50e6, 0.25e6)
    ports = 2 if way in ("two ports", "at RF") else 4
    matrices, gain = np.full((len(offsets), ports, ports), 0.1 + 0j), cable(offsets)
    channel = {
        "at RF": {"center": "1 GHz"},
        "named": {"parameter": "s21"},
        "pairs": {"pairs": [[1, 3], [2, 4]]},
    }
    if way == "pairs":  # SDD21 = (S21 − S23 − S41 + S43) / 2
        matrices[:, 1, 0], matrices[:, 3, 2] = 0.1 + gain + 0.3j, 0.1 + gain - 0.3j
    else:
        matrices[:, 1, 0] = gain
    lines = touchstone_lines(offsets + 1e9 * (way == "at RF"), matrices, "DB", version=1 + (ports == 4))
    if way == "mixed mode":
        lines.insert(3, ["[Mixed-Mode Order] D1,3 D2,4", "C1,3 C2,4"])
    (tmp_path / f"a.s{ports}p").write_text("\n".join(map(" ".join, lines)))
    keys = channel.get(way, {"parameter": "SDD21"} if way == "mixed mode" else {})
    taps = designed(tmp_path / f"a.s{ports}p", **keys).float_taps[0]
    band = np.linspace(-29e6, 29e6, 59)
    through = np.exp(-2j * np.pi * np.outer(band / 100e6, np.arange(15))) @ taps * cable(band)
    assert np.abs(through - np.exp(-2j * np.pi * (40 + 7) * band / 100e6)).max() < 1e-3


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({}, "4 ports.*parameter.*pairs"),
        ({"parameter": "S51"}, "no S51 among 4 ports"),
        ({"parameter": "SDD21"}, "`pairs` must give"),
        ({"pairs": [[1, 3], [3, 4]]}, "all different"),
        ({"parameter": "S21", "columns": "real_imag"}, "Remove the key `columns`"),
    ],
)
def test_the_channel_must_be_named_among_many_ports(tmp_path, channel, message):
    lines = touchstone_lines([1e6, 2e6], np.ones((2, 4, 4)))
    (tmp_path / "a.s4p").write_text("\n".join(map(" ".join, lines)))
    with pytest.raises(InputError, match=message):
        designed(tmp_path / "a.s4p", **channel)
