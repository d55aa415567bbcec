"""The files of the pulse that a transmitter must send, for a DAC's memory, a signal generator or a script."""

from __future__ import annotations

import io

import numpy as np

from tapwright.gen.design import Waveform
from tapwright.gen.fixed.formats import from_components
from tapwright.gen.fixed.whole import ceil_div
from tapwright.gen.spec.resolved import Resolved


def transmit_files(resolved: Resolved) -> dict[str, bytes]:
    """Make those files for each set that has a pulse to send, keyed by their paths in the bundle."""
    files: dict[str, bytes] = {}
    for designed in resolved.filters:
        name = resolved.spec.name + f"_{designed.filter.name}" * (not designed.filter.is_main)
        for index, waveform in designed.design.waveforms.items():
            stem = f"transmit/{name}_pulse" + f"_set_{index}" * (len(designed.design.weights) > 1)
            files |= {stem + suffix: data for suffix, data in _forms(waveform).items()}
    return files


def _forms(waveform: Waveform) -> dict[str, bytes]:
    words, bits = waveform.words, waveform.bits
    mask, raw_bits = (1 << bits) - 1, 16 if bits <= 16 else 32
    packed = [f"{(q & mask) << bits | i & mask:0{ceil_div(bits, 2)}x}" for i, q in words.tolist()]
    about = f"{len(words)} samples in time order. Each has Q above I, in {bits} bits of two's complement.\n"
    vector = ",\n".join(packed)
    texts = {
        ".csv": "i,q\n" + "".join(f"{i},{q}\n" for i, q in words.tolist()),
        ".hex": f"// {about}" + "".join(f"{word}\n" for word in packed),
        ".coe": f"; {about}memory_initialization_radix=16;\nmemory_initialization_vector=\n{vector};\n",
    }
    np.save(array := io.BytesIO(), from_components(words))
    return {suffix: text.encode() for suffix, text in texts.items()} | {
        ".npy": array.getvalue(),
        f".cs{raw_bits}": words.astype(f"<i{raw_bits // 8}").tobytes(),
    }
