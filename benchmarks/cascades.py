"""Large changes of rate: the work and the build time of each cascade example.

Products are counted here, on the words in the manifest.
"""

import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import tapwright

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
MOST_SECONDS = 30
# The most products a sample and multipliers, and what others are quoted to reach.
TARGETS = {
    "decimate_100": (2.5, 3, "2.56, Lyons's two stages"),
    "decimate_48": (3.3, math.inf, "about 3.9, MATLAB's `designMultistageDecimator` once folded"),
    "gsm_channel": (0.21, math.inf, "0.21, the GC4016's chain"),
    "down_converter": (math.inf, 4, ""),
    "cic_chain": (math.inf, math.inf, ""),
    "interpolate_64": (math.inf, math.inf, ""),
    "up_converter": (math.inf, math.inf, ""),
    "pdm_microphone": (math.inf, math.inf, ""),
}


def products_a_sample(stages):
    rises, stride, total = any(stage["interpolate"] > 1 for stage in stages), 1, 0.0
    for stage in stages[:: -1 if rises else 1]:
        stride *= stage["decimate"] * stage["interpolate"]
        if stage["kind"] == "filter":
            words = stage["coefficients"]["fixed"]["real"][0]
            total += np.count_nonzero(np.bitwise_count(words[: (len(words) + 1) // 2]) > 1) / stride
    return total


def timed_build(name):
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        result = tapwright.build(EXAMPLES / f"{name}.toml", folder)
        return result, time.process_time() - start


def main():
    timed_build("fir32")  # loads the libraries
    _, plain = timed_build("lowpass")
    print("| Example | Products a sample | Multipliers | CPU s | Over `lowpass` | Targets | Quoted |")
    print("|---|---|---|---|---|---|---|")
    status = 0
    for name, (most_products, most_multipliers, quoted) in TARGETS.items():
        result, seconds = timed_build(name)
        products = products_a_sample(result.manifest.to_json()["stages"])
        multipliers = result.manifest.hardware.multipliers
        met = products <= most_products and multipliers <= most_multipliers and seconds < MOST_SECONDS
        met, limits = met and not result.missed, {"products": most_products, "multipliers": most_multipliers}
        stated = ", ".join(
            [*(f"{most:g} {what}" for what, most in limits.items() if most < math.inf), f"{MOST_SECONDS} s"]
        )
        cells = (f"`{name}`", f"{products:.3g}", multipliers, f"{seconds:.1f}", f"{seconds / plain:.1f}×")
        print("|", " | ".join(map(str, (*cells, f"{stated}: {'met' if met else 'MISSED'}", quoted))), "|")
        status |= not met
    return status


if __name__ == "__main__":
    sys.exit(main())
