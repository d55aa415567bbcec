"""The checks of a mixer stage against the true exponential, and what its stimulus should cover."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tapwright.gen.fixed.formats import Words, shift_right
from tapwright.gen.fixed.mixer import Mixer
from tapwright.sim.checks.floats import against_quantized, rounding_bound
from tapwright.sim.checks.stage_checks import Compared, StageChecks
from tapwright.sim.checks.stage_run import StageRun
from tapwright.sim.checks.verification import Cover
from tapwright.sim.stages.mixer_sweep import all_entries, entries_read, sweep_of

_FLOAT_ERROR = 2.0**-48  # of the float model's own exponential and product, as a share


class MixerChecks(StageChecks[Mixer]):
    @property
    def error_bound(self) -> float:
        """A product errs by the sample's length times the oscillator's error, and is then rounded."""
        mixer = self.stage
        longest = -mixer.input.lowest * math.sqrt(mixer.input.components)
        scale = 2.0 ** (mixer.unit_bits - mixer.shift)
        return longest * (mixer.unit_error + _FLOAT_ERROR) * scale + rounding_bound(mixer)

    def against_floats(self, run: StageRun[Any], words: Words) -> Iterator[Compared]:
        yield "float_quantized", *against_quantized(run)
        yield from super().against_floats(run, words)

    def counts(self, run: StageRun[Mixer]) -> Mapping[str, int]:
        mixer, sums, asked = self.stage, run.output().sums, run.pieces[0].mixer_step
        if not sums.size:
            return {}
        read = entries_read(mixer, mixer.phases(len(sums), asked)[:-1])
        words = shift_right(sums, mixer.shift, mixer.output.rounding)
        found: dict[str, Any] = {
            "above": words > mixer.output.highest,
            "below": words < mixer.output.lowest,
            "steps": np.diff(np.append(0, asked)),
            # Totals cannot tell which entries two episodes share, so the key holds this one's number.
            f"entries.{len(np.unique(read[run.inputs[0].words.any(axis=(1, 2))]))}": 1,
        }
        if mixer.shift > 0:
            dropped = sums.astype(object if mixer.shift > 62 else sums.dtype) & (1 << mixer.shift) - 1
            found["ties"] = dropped == 1 << mixer.shift - 1
        return {f"{mixer.name}.{key}": int(np.count_nonzero(mask)) for key, mask in found.items()}

    def covers(self, counts: Mapping[str, int], input_peak: float | None) -> Iterator[Cover]:
        mixer, sweep = self.stage, sweep_of(self.stage)

        def cover(key: str, label: str, hit: int, goal: int, note: str = "") -> Cover:
            return Cover(f"{mixer.name}.{key}", f"{mixer.title}: {label}", hit, goal, note)

        def event(key: str, label: str, within_reach: bool) -> Cover:
            hit = counts.get(f"{mixer.name}.{key}", 0)
            goal = int(within_reach or hit > 0)
            return cover(key, label, hit, goal, "No input is known to bring it about." * (not goal))

        numbers = (key.rpartition(".") for key in counts)
        hit = max((int(number) for key, _, number in numbers if key == f"{mixer.name}.entries"), default=0)
        goal, total = max(hit, sweep.entries), all_entries(mixer)
        note = f"Of its {total:,}, the others lie too far from reset, or off this step's way." * (
            goal < total
        )
        yield cover("entries", "entries of its tables that were read", hit, goal, note)
        if mixer.tunable:
            yield event("steps", "changes of mixer_step", True)

        # Only a first stage's input is chosen. Not every phase gets every corner, so a typical one counts.
        is_first, output = input_peak is None, mixer.output
        points = np.abs(mixer.words_at(mixer.phases(63, sweep.mixer_step)))
        points = points if mixer.input.complex or output.complex else points[:, :1]
        sizes = points.sum(axis=1) if mixer.input.complex else points.max(axis=1)
        clips = (
            is_first and int(np.median(sizes)) * mixer.input.highest * 2.0**-mixer.shift > output.highest + 2
        )
        verb = "clipped" if output.overflow == "saturate" else "wrapped"
        yield event("above", f"outputs {verb} at the top", clips)
        yield event("below", f"outputs {verb} at the bottom", clips)
        if mixer.shift > 0:
            idle_bits = math.gcd(*points.ravel().tolist(), 1 << mixer.shift).bit_length() - 1
            yield event("ties", "rounding ties", is_first and 0 < mixer.shift - idle_bits < mixer.input.bits)

    def peak(self, input_peak: float | None) -> float:
        mixer = self.stage
        turns_corners = mixer.input.complex and mixer.multiplies
        reach = (mixer.input.full_scale if input_peak is None else input_peak) * math.sqrt(1 + turns_corners)
        return min(reach * (1 + mixer.unit_error), super().peak(None))
