"""Lists, tables and printed arrays, and the files of radios."""

import io
import json
import random

import numpy as np
import pytest

from tapwright.gen.errors import InputError

from support.tap_damage import survives
from support.tap_files import END, mif, read, record

H = [0.1, 0.2, 0.4, 0.2, 0.1]
WORDS = [-3, 19, 32, 19, -3]
PROFILE = """<profile Radio version=1 name=Tx 100, Rx 100>
 <clocks>
  <deviceClock_kHz=122880>
 </clocks>
 <rx name=Rx 100.00MHz, OutputRate 122.88MHz>
  <filter FIR gain_dB=-6 numFirCoefs=3>
  -8
  22
  -8
  </filter>
  <adc-profile num=2>
  265
  146
  </adc-profile>
 </rx>
 <tx>
  <filter FIR gain=6 num=2>
  5
  7
  </filter>
 </tx>
</profile>
"""
PFILT = "#Version 1\nmode: real_n2 real_n2\ngain: 0 0 0 0\ndest: adc_pair_0 page_all\n1 -2\n3 4\n5 6\n"
BANKS = json.dumps(
    {
        "clocks": {"modulus": [8, 9]},
        "pfir": {
            "bank_A": {"numCoeff": 3, "coefficients": [1, 2, 1, 0]},
            "bank_B": {"numCoeff": 2, "coefficients": [3, 4, 0, 0]},
        },
    }
)
OCTAVE = "# Created by Octave\n# name: fs\n# type: scalar\n8000\n\n\n# name: h\n# type: {}\n{}\n\n"


def npz(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


READ = [
    ("5 0.1 0.2 0.4 0.2 0.1", {}, [H]),
    ("4\n0.1\n0.2\n0.4\n0.2\n0.1\n", {}, [H]),
    ("5\n0.1 0.2 0.4\n0.2 0.1\n", {}, [H]),
    ("5\n-3\n19\n32\n19\n-3\n", {}, [WORDS]),
    ("4\n9\n12\n9\n4\n", {}, [[4, 9, 12, 9, 4]]),
    ("5\n1\n2\n3\n4\n9\n", {"lines": "1-"}, [[5, 1, 2, 3, 4, 9]]),
    ("5\n1\n2\n3\n4\n9\nSum 19\n", {"lines": "2-6"}, [[1, 2, 3, 4, 9]]),
    ("Low-pass\nSample rate: 48000 Hz\nPassband: 0, 4000\nTaps: 5\n0.1\n0.2\n0.4\n0.2\n0.1\n", {}, [H]),
    ("Coefficients:\n0.1\n0.2\n0.4\n0.2\n0.1\nGain = 1\n", {}, [H]),
    ("h = 0.1\n0.2\n0.4\n0.2\n0.1\n", {}, [H]),
    ("/* saved by\n a radio */\n0.1,\n0.2,\n0.4,\n0.2,\n0.1", {}, [H]),
    ("1.0D-01\n2.0D-01\n4.0D-01\n2.0D-01\n1.0D-01\n", {}, [H]),
    ("1/10 2/10 4/10 2/10 1/10", {}, [H]),
    ("1, 2, 3,\n3, 2, 1,\n", {}, [[1, 2, 3, 3, 2, 1]]),
    ("1, 2, 1,\n3, 4, 3,\n", {}, [[1, 2, 1], [3, 4, 3]]),
    ("h[0] = -3\nh[2] = 32\nh[1] = 19\nh[3] = 19\nh[4] = -3\n", {}, [WORDS]),
    ("b0 = 0.25\nb1 = 0.5\nb2 = 0.25\na0 = 1\n", {}, [[0.25, 0.5, 0.25]]),
    ("0: fffd\n1: 0013\n2: 0020\n", {}, [[-3, 19, 32]]),
    (
        "IMPULSE RESPONSE\n\nH( 1) = 0.1E+00 = H( 5)\nH( 2) = 0.2E+00 = H( 4)\nH( 3) = 0.4E+00 = H( 3)\n",
        {},
        [H],
    ),
    ("n,h\n-1,0.25\n0,0.5\n1,0.25\n", {}, [[0.25, 0.5, 0.25]]),
    ("low:\n1\n2\n1\nhigh:\n-1\n2\n-1\n", {"variable": "high"}, [[-1, 2, -1]]),
    ("real:\n1\n2\nimag:\n3\n4\n", {}, [[1 + 3j, 2 + 4j]]),
    ("(1,-2)\n(3.5,4)\n", {}, [[1 - 2j, 3.5 + 4j]]),
    ("radix: 16\n10\n20\n10\n", {}, [[16, 32, 16]]),
    ("taps: 1, 2, 3,\n4, 5, 6,\n", {}, [[1, 2, 3, 4, 5, 6]]),
    ("Coefficients of the two banks\n\n1 2 1\n3 4 3\n", {}, [[1, 2, 1], [3, 4, 3]]),
    ("Low-pass, 3 taps\n\n0,5\n-0,25\n0,0125\n", {}, [[0.5, -0.25, 0.0125]]),
    ("Parameter,Value\nRate,48000\n\n1,5\n7,2\n", {"complex": True}, [[1 + 5j, 7 + 2j]]),
    ('{"taps": [1, 3], "imag": [2, 4]}', {}, [[1 + 2j, 3 + 4j]]),
    (
        npz(ba=[[1, 2, 1], [1, 0, 0]], zpk=[[-1, -1], [0, 0]], sos=[], more=np.array({}, object)),
        {},
        [[1, 2, 1]],
    ),
    ("fir: -3, 19,\n32, 19, -3\n", {}, [WORDS]),
    ("window: 1 2 3\n4 5 6\n", {}, [[1, 2, 3, 4, 5, 6]]),
    ("(1, 2, 1)", {}, [[1, 2, 1]]),
    ("{1, 2,\n 1};", {}, [[1, 2, 1]]),
    ("[[1, 2], [3, 4], [5, 6]]", {"complex": True}, [[1 + 2j, 3 + 4j, 5 + 6j]]),
    ("[np.float64(0.5), np.float64(-1.5)]", {}, [[0.5, -1.5]]),
    ("In [3]: h\nOut[3]: array([1, 2, 1], dtype=int16)\n", {}, [[1, 2, 1]]),
    ("taps: [1 2\n 1]", {}, [[1, 2, 1]]),
    (">> h\n\nh =\n\n  1×3 int16 row vector\n\n   -3   19   -3\n\n>> ", {}, [[-3, 19, -3]]),
    ("h =\n\n Columns 1 and 2:\n\n  1  2\n  4  5\n\n Column 3:\n\n  3\n  6\n", {}, [[1, 2, 3], [4, 5, 6]]),
    ("h =\n   1.0e+02 *\n   0.0100 + 0.0200i  -0.0300 - 0.0400i\n", {}, [[1 + 2j, -3 - 4j]]),
    ("b =\n\n    0.2500    0.5000    0.2500\n\na =\n\n     1\n", {}, [[0.25, 0.5, 0.25]]),
    ("b,1,2,1\na,1,0,0\n", {}, [[1, 2, 1]]),
    ("0.25,0.5,0.25\n1,0,0\n", {}, [[0.25, 0.5, 0.25]]),
    ("0.25,1\n0.5,0\n0.25,0\n", {}, [[0.25, 0.5, 0.25]]),
    ("2,4,2\n1,0,0\n", {"sets": 2}, [[2, 4, 2], [1, 0, 0]]),
    ("b,a\n1,2\n2,0\n1,0\n", {}, [[0.5, 1, 0.5]]),
    ('{"b": [1, 2, 1], "a": [1.0, 0, 0]}', {}, [[1, 2, 1]]),
    ('[{"re": 1, "im": 2}, {"im": 4, "re": 3}]', {}, [[1 + 2j, 3 + 4j]]),
    (npz(ba=[[0.25, 0.5, 0.25], [1, 0, 0]], note="text"), {}, [[0.25, 0.5, 0.25]]),
    (npz(x=[1, 2], y=[3, 4]), {"variable": "y"}, [[3, 4]]),
    ("65533\n19\n65533\n", {"unsigned": True}, [[65533, 19, 65533]]),
    ("radix=10;\ncoefficient_width=12;\ncoefdata=4093,19,4093;", {}, [[-3, 19, -3]]),
    ("3fe0000000000000\nbfd0000000000000\n", {"floats": True}, [[0.5, -0.25]]),
    ("20000000\n40000000\n20000000\n", {"radix": 16}, [[1 << 29, 1 << 30, 1 << 29]]),
    (OCTAVE.format("matrix\n# rows: 1\n# columns: 3", " 1 2 1"), {}, [[1, 2, 1]]),
    (OCTAVE.format("complex matrix\n# rows: 2\n# columns: 1", " (1,2)\n (3,-4)"), {}, [[1 + 2j, 3 - 4j]]),
    (OCTAVE.format("int16 matrix\n# ndims: 2", " 2 3\n 1\n 4\n 2\n 5\n 3\n 6"), {}, [[1, 2, 3], [4, 5, 6]]),
    (PROFILE, {"variable": "rx"}, [[-8, 22, -8]]),
    (PROFILE, {"variable": "tx"}, [[5, 7]]),
    (PFILT, {"column": "q"}, [[-2, 4, 6]]),
    (PFILT, {"complex": True}, [[1 - 2j, 3 + 4j, 5 + 6j]]),
    (PFILT, {"complex": False}, [[1, 3, 5], [-2, 4, 6]]),
    ("mode: real_n2 disabled\ngain: 6 6\nscalar_gain: 63 63\n0xFFFD\n0x0013\n", {}, [[-3, 19]]),
    (BANKS, {"variable": "bank_A"}, [[1, 2, 1]]),
]


@pytest.mark.parametrize(("content", "options", "expected"), READ)
def test_what_a_file_means(content, options, expected):
    assert read(content, **options) == expected


REFUSED = [
    ("6\n0.1\n0.2\n0.4\n0.2\n", "line 1.*not their count.*--lines"),
    ("5\n48000\n0.1\n0.2\n0.4\n0.2\n0.1\n", "line 1.*--lines"),
    ("5\n1\n2\n3\n4\n9\n", "line 1.*may be the count.*--lines"),
    ("Taps: 6\n1\n2\n1\n", "line 1.*there are 3"),
    ("12/2024\n0.5\n0.25\n", "line 1"),
    ("oops\n19\n32\n19\n-3\n", "line 1.*first tap"),
    ("h =\n\noops\n5\n7\n", "line 3.*first tap"),
    ("h = oops 5 7", "line 1.*first tap"),
    ("oops,\n5,\n7\n", "line 1.*first tap"),
    ("N = 3\noops\n5\n7\n", "line 1.*there are 2"),
    ("g[0] = 1\nh[1] = 2\nh[2] = 3\n", "line 1.*not an index"),
    ("16 /* bits in a word */\n-3\n19\n-3\n", "line 1.*setting.*--lines"),
    ("# low\n1\n2\n1\n# high\n-1\n3\n-1\n", "line 6.*second list.*--lines.*--sets"),
    ("0.2\n0.4\n0.3\n\n1\n-0.5\n0.2\n", "line 5.*second list"),
    ("Frequency (Hz),Gain\n0,1\n100,0.5\n", "a response, not taps"),
    ("190\n3.200\n190\n", "line 2.*thousands"),
    ("b\n00ff\n0a10\nff00\n", "line 1.*heading or a word"),
    ('{"rx": {"taps": [1, 2]}, "tx": {"fir": [3, 4]}}', "several arrays: rx.taps, tx.fir"),
    ("low:\nfffd\nfffe\nhigh:\nfff0\n0001\n", "several arrays: low, high"),
    ("Low-pass taps\n00000110\n00011110\n", "line 2.*binary.*--radix"),
    ("taps: nan,\n5,\n7", "line 1"),
    ("l9\n32\n19\n", "line 1"),
    ("1\n2\n1\nThe end\n", "line 4.*--lines"),
    ("1\n2\n1\nnext: 5\n", "line 4"),
    ("1\n2\ngain: 3\n4\n5\n", "several arrays: line1, line4"),
    ("low:\n1\n2\n1\nhigh:\n-1\n2\n-1\n", "several arrays: low, high.*--variable"),
    ("h[0] = 1\nh[1] = 2\nh[3] = 1\n", "index 2 has no value"),
    ("h[0] = 1\nh[1] = 2\nh[2 = = 1\n", "line 3"),
    ("index,h\n0,1\n2,5\n1,2\n", "line 3.*goes from 0 to 2"),
    ("n,word\n0,ff3g\n1,ff0g\n2,00g1\n", "'word' holds no decimal"),
    ("0,1.5,2\n1,2.5,3\n2,0.5,4\n3,0.5,5\n", "counts the rows.*--column"),
    ("[[1, 2], [3, 4], [5, 6]]", "--complex"),
    ("[1, 2, 3", "does not end with ]"),
    ("[1, 2], 3", "outside the brackets"),
    ("[1 2 3 ...\n 7 8 9]", "left out in printing"),
    ("h = [1 2 3 ... 7\n 8 9];", "left out in printing"),
    ("h =\n Columns 1 through 2\n 1 2\n Columns 4 through 5\n 4 5\n", "line 4.*follows column 2"),
    ("h =\n Columns 1 through 3\n 1 2\n", "line 3"),
    ("0.2,0.4,0.2\n1,-0.37,0.2\n", "IIR.*--sets 2"),
    ("b0 = 0.2\nb1 = 0.4\nb2 = 0.2\na0 = 1\na1 = -0.4\na2 = 0.2\n", "IIR"),
    ('{"b": [1, 2, 1], "a": [1, 0.5]}', "IIR"),
    ('{"taps": [1, 2], "taps": [3, 4]}', "'taps' stands twice"),
    (npz(b=[1, 2], a=[1, 0.5]), "IIR"),
    (npz(h=np.array([{}], object)), "not numbers"),
    ("0x10, 20, 0x30", "line 1: '20' has no prefix"),
    ("radx=16;\ncoefdata=10,20;", "line 1.*radix in doubt"),
    ("radix=10;\nradix=16;\ncoefdata=10,20;", "line 2.*another value"),
    ("1, 2,\nradix=10;\ncoefdata=3,4;", "line 1"),
    ("radix=10;\ncoefdata=1,2;\ncoefdat=3,4;", "line 3.*has a list"),
    (mif("DEC", "1 2 3 4 5 6").replace("DATA_RADIX", "DATARADIX"), "line 4"),
    (mif("DEC", "1 2 3") + "3 : 4;\n", "line 11.*after END"),
    (record(0, b"\1\2") + END + record(1, b"\3\4"), "line 3.*after the end"),
    (record(0, b"\1\2") + record(1, b"\3\4") + record(1, b"\5\6") + END, "line 3.*data already"),
    ("restype,fir\ntaps,0.1,0.2\n0.3,0.4\n", "line 3"),
    ("TX 3 GAIN 0 INT 2 -5\n1\n2\n", "line 1"),
    (OCTAVE.format("matrix\n# rows: 1\n# columns: 4", " 1 2 1"), "1 by 4, but has 3"),
    (PROFILE, "several arrays: rx, tx.*--variable"),
    (PROFILE.replace("  </filter>\n </tx>", "  </filter>\n 9\n </tx>"), "line 21.*not inside"),
    (PROFILE[:-30], "never closed"),
    ("<filter FIR num=3>\n1\n2\n</filter>", "num=3, but has 2"),
    (PFILT, "--column.*--no-complex.*--complex"),
    (BANKS, "several arrays: pfir.bank_A.coefficients, pfir.bank_B.coefficients"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_what_cannot_be_placed_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("show", [str, repr, lambda array: str(array.tolist())])
def test_what_numpy_prints(show):
    steps = np.random.default_rng(1).integers(-999, 999, (2, 40))
    for array in (steps[0].astype(np.int16), steps / 8, steps[0] * 2.0**20, steps[0] / 4 + 1j * steps[1] / 8):
        with np.printoptions(precision=12):
            assert read(show(array)) == read(f"h = {show(array)}") == np.atleast_2d(array).tolist()


@pytest.mark.parametrize("show", [str, repr])
def test_a_list_that_numpy_cut_short_is_refused(show):
    for array in (np.arange(2000), np.linspace(-1e-9, 1, 2000), np.linspace(0, 1 + 1j, 2000)):
        for label in ("", "h = "):
            with pytest.raises(InputError, match="left out in printing"):
                read(label + show(array))


@pytest.mark.regress
def test_damage_to_any_of_these_gives_taps_or_an_input_error():
    texts = [content for content, *_ in READ + REFUSED if isinstance(content, str)]
    for rng in map(random.Random, range(20_000)):
        survives(rng, rng.choice(texts), "")
