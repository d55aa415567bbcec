"""Moving a notch: `Retuner.words` against designing the filter again.

Both give the words for a 301-tap, 16-bit core with its notch at the same random frequencies. Times are
the median CPU time of one move, and depths are measured on the integer taps by SciPy.
"""

import sys
import time

import numpy as np
from scipy import signal

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.retune import Retuner
from tapwright.gen.spec.tables import parse_spec

TARGET = 10
FREQUENCIES = np.random.default_rng(1).uniform(0.02, 0.38, 21).tolist()


def spec(frequency, method):
    table = {
        "kind": "notch",
        "taps": 301,
        "passband_edge": 0.4,
        "stopband_edge": 0.41,
        "notches": [frequency],
    }
    return parse_spec({"filter": table, "coefficients": {"bits": 16, "reloadable": True, "method": method}})


def fresh(method):
    return lambda frequency: resolve(spec(frequency, method)).datapath.filter.coefficients.words[0]


def measure(move, scale, repeats):
    seconds, depths = [], []
    for frequency in FREQUENCIES:
        start = time.process_time()
        for _ in range(repeats):
            words = move(frequency)
        seconds.append((time.process_time() - start) / repeats)
        left = abs(signal.freqz(words[:, 0] / scale, worN=[frequency], fs=1)[1][0])
        depths.append(-20 * np.log10(max(left, 1e-16)))
    return np.median(seconds), np.median(depths), min(depths)


def main():
    built = spec(0.125, "round")
    datapath = resolve(built).datapath
    scale = 2.0**datapath.filter.coefficients.fraction_bits
    rows = {
        "Retune": measure(Retuner(built.filter, built.context, datapath).words, scale, 20),
        "Fresh design, rounded": measure(fresh("round"), scale, 3),
        "Fresh design, optimized": measure(fresh("optimize"), scale, 1),
    }
    print("| Method | Time, ms | Over retune's | Median depth, dB | Least depth, dB |")
    print("|---|---|---|---|---|")
    retune = rows["Retune"][0]
    for name, (seconds, median, least) in rows.items():
        print(f"| {name} | {seconds * 1e3:.2f} | {seconds / retune:.1f} | {median:.0f} | {least:.0f} |")
    ratio = rows["Fresh design, rounded"][0] / retune
    verdict = "met" if ratio >= TARGET else "MISSED"
    print(f"\nTarget: {TARGET} times faster than a rounded design. {ratio:.1f} times: {verdict}.")
    return 0 if ratio >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
