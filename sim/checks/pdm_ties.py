"""Whether one-bit PDM can put a filter's sum on a rounding tie. Its two words give far fewer sums."""

from __future__ import annotations

import math

import numpy as np

from tapwright.gen.fixed.fixed_filter import FixedFilter

_MOST_RESIDUES = 1 << 16


def pdm_can_tie(stage: FixedFilter) -> bool:
    """Once the history is full. Negating the input negates the sum, so ties of both signs go together."""
    words, core = stage.coefficients.words, stage.core
    phases = range(0, core.interpolate, math.gcd(core.interpolate, core.decimate))
    groups = [words] if core.traits.by_element else words[:, np.newaxis]
    parts = [slice(None)] if stage.input.complex else range(stage.output.components)
    rows = (
        group[:, phase :: core.interpolate, part] for group in groups for phase in phases for part in parts
    )
    return any(_can_tie(row.ravel().tolist(), 1 << stage.shift) for row in rows)


def _can_tie(taps: list[int], unit: int) -> bool:
    """From all words at −1, each word that turns to +1 adds twice its tap."""
    wanted, residues = (unit // 2 + sum(taps)) % unit, {0}
    if wanted % math.gcd(unit, 2 * math.gcd(*taps)) or 2 * sum(map(abs, taps)) < unit:
        return False
    for tap in taps:
        residues |= {(residue + 2 * tap) % unit for residue in residues}
        if wanted in residues or len(residues) > _MOST_RESIDUES:
            return True
    return False
