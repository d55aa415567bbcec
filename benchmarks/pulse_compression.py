"""Pulse compression: the sidelobes of matched and mismatched filters, and the time to design them.

SciPy measures every figure, on the integer taps and the transmit words in the bundle.
"""

import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np

import tapwright

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))

from support.pulses import interpolated, on_the_grid, words_of  # noqa: E402

MOST_SECONDS = 60
NLFM = tomllib.loads((ROOT / "examples/nlfm.toml").read_text(encoding="utf-8"))
BARKER = {"shape": "barker", "width": 13}
CHIRP = {"shape": "lfm", "width": 4000, "bandwidth": 0.5}
SLOW_STREAM = {"kind": "stream", "clocks_per_sample": 64}


def spec(kind, pulse, bits=18, method="auto", **keys):
    coefficients = {"bits": bits, "method": method}
    return {
        "filter": {"kind": kind, "pulse": pulse, **keys},
        "coefficients": coefficients,
        "core": SLOW_STREAM,
    }


# Each spec, and the sidelobe level that it must reach.
CASES = {
    "`examples/nlfm.toml`": (NLFM, -65),
    "The same, 8 bits": (NLFM | {"coefficients": {"bits": 8}}, -65),
    "The same, 8 bits, rounded": (NLFM | {"coefficients": {"bits": 8, "method": "round"}}, None),
    "Its pulse, `matched` under `kaiser`": (
        NLFM | {"filter": {"kind": "matched", "window": "kaiser", "pulse": NLFM["filter"]["pulse"]}},
        -65,
    ),
    "Barker 13, `matched`": (spec("matched", BARKER), None),
    "Barker 13, `mismatched`, 39 taps": (spec("mismatched", BARKER), -38.5),
    "Chirp of 4,000 samples, `matched` under `hamming`": (spec("matched", CHIRP, window="hamming"), None),
    "The same, `mismatched`": (spec("mismatched", CHIRP), -50),
}


def main():
    print("| Pulse and filter | Peak sidelobe, dB | Loss, dB | Width, samples | CPU s to build | Target |")
    print("|---|---|---|---|---|---|")
    status = 0
    for label, (document, most_db) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            result = tapwright.build(document, folder)
            seconds = time.process_time() - start
            sent = np.load(next(Path(folder).glob("transmit/*.npy")))
        measure = on_the_grid if document["filter"]["pulse"]["shape"] == "barker" else interpolated
        found, target = measure(sent, words_of(result)), ""
        if most_db is not None:
            met = found.sidelobe_db <= most_db and seconds < MOST_SECONDS and not result.missed
            target = f"{most_db} dB, {MOST_SECONDS} s: {'met' if met else 'MISSED'}"
            status |= not met
        cells = f"{found.sidelobe_db:.1f} | {found.loss_db:.2f} | {found.width:.2f} | {seconds:.1f}"
        print(f"| {label} | {cells} | {target} |".replace("-", "−"), flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
