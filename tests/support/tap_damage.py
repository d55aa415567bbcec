"""Damages a coefficient file at random, and checks that reading it gives taps or an `InputError`."""

from contextlib import suppress

import numpy as np

from tapwright.gen.errors import InputError
from tapwright.gen.files import format_names

from support.tap_files import read

SIGNS = [*"\n ,;:=.-+#%@\"'`()[]{}<>\\/*&?_09efijx", "...", "/*", "--", "1e999", "9" * 30, "=>", "'{", "2**"]
WORDS = [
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
    for _ in range(rng.randint(1, 4)):
        start, other = rng.randint(0, len(text)), rng.randint(0, len(text))
        piece = rng.choice([rng.choice(SIGNS), rng.choice(WORDS), text[other : other + 12], ""])
        text = text[:start] + piece + text[start + rng.choice([0, 0, 1, 2, 9]) :]
    options = rng.choice([{}, {}, {}, {"bits": 16}, {"complex": True}, {"column": 1}, {"floats": True}])
    with suppress(InputError):
        taps = read(text, name, format=rng.choice([None] * 40 + list(format_names.READ)), **options)
        assert np.size(taps) and np.isfinite(taps).all(), text
