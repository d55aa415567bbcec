"""Which way through a measured network is the channel: from one port to another, or between two pairs."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.parsing.touchstone import Network
from tapwright.gen.methods.response import Complexes

_PARAMETER = re.compile(r"S(DD)?(?:([1-9])([1-9])|([1-9][0-9]?)[,_]([1-9][0-9]?))")


@dataclass(frozen=True)
class Ports:
    parameter: str | None = None
    pairs: list[list[int]] | None = None

    def transfer(self, network: Network) -> tuple[Complexes, str]:
        """The gain at each of the network's frequencies, and its name."""
        count = network.scattering.shape[1]
        name = (self.parameter or self._default(count)).strip().upper()
        if not (parts := _PARAMETER.fullmatch(name)):
            raise InputError(f"the parameter {shown(self.parameter)} is not like S21, S12,3 or SDD21.")
        leaves, enters = (int(number) - 1 for number in parts.groups()[1:] if number)
        if self.pairs and not parts[1]:
            raise InputError(f"{name} is between single ports. Remove `pairs`, or ask for SDD21.")
        waves = np.eye(count)
        if parts[1]:
            pairs = self._checked_pairs(network)
            waves = np.array([waves[plus - 1] - waves[minus - 1] for plus, minus in pairs]) / math.sqrt(2)
        if max(leaves, enters) >= len(waves):
            raise InputError(f"there is no {name} among {len(waves)} {'pairs' if parts[1] else 'ports'}.")
        if parts[1]:
            name += f", from the ports {pairs[enters]} to {pairs[leaves]},"
        return np.asarray(waves[leaves] @ network.scattering @ waves[enters]), name

    def _default(self, count: int) -> str:
        if self.pairs:
            return "SDD21"
        if count > 2:
            raise InputError(
                f'it has {count} ports. Name the channel, such as parameter = "S21", or for a differential '
                "one pairs = [[1, 3], [2, 4]]: the plus and minus port of its input, then of its output."
            )
        return "S21" if count == 2 else "S11"

    def _checked_pairs(self, network: Network) -> list[list[int]]:
        pairs, count = self.pairs or network.pairs, network.scattering.shape[1]
        named = {port for pair in pairs for port in pair if len(pair) == 2 and 1 <= port <= count}
        if not pairs or len(named) != 2 * len(pairs):
            raise InputError(
                "`pairs` must give the plus and minus port of each pair, all different and "
                f"from 1 to {count}, such as [[1, 3], [2, 4]]."
            )
        return pairs
