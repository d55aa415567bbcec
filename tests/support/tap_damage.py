"""Damages a coefficient file at random, and checks that reading it gives taps or an `InputError`."""

import re
from contextlib import suppress

import numpy as np

from tapwright.gen.errors import InputError
from tapwright.gen.files import format_names

from support.tap_files import read

SIGNS = [*"\n ,;:=.-+#%@\"'`()[]{}<>\\/*&?_09efijx", "...", "/*", "--", "1e999", "9" * 30, "=>", "'{", "2**"]
WORDS = [
    "()",
    "[]",
    "{}",
    "0.5",
    "2j",
    "-1",
    "1e300",
    "#if ",
    "#else\n",
    "#define ",
    "case ",
    "when ",
    "end",
    "others",
    "default",
    " to ",
    "struct ",
    "h",
    "real",
]


def survives(rng, text, name):
    # Whole tokens leave the brackets paired more often than letters do, and so reach further.
    pieces = re.findall(rng.choice([r"(?s).", r"(?s)\w+\s*|\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}|."]), text)
    for _ in range(rng.randint(1, 4)):
        start = rng.randint(0, len(pieces))
        piece = rng.choice([rng.choice(SIGNS), rng.choice(WORDS), rng.choice(pieces or [""]), ""])
        pieces[start : start + rng.choice([0, 0, 1, 1, 2, 6])] = [piece]
    text = "".join(pieces)
    options = rng.choice([{}, {}, {}, {"bits": 16}, {"complex": True}, {"column": 1}, {"floats": True}])
    with suppress(InputError):
        taps = read(text, name, format=rng.choice([None] * 40 + list(format_names.READ)), **options)
        assert np.size(taps) and np.isfinite(taps).all(), text
