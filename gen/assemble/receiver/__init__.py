"""Builds a radar receiver: range bins, then the ``[burst]`` and ``[mti]`` stages. Start with `chain`."""

from tapwright.gen.assemble.receiver.chain import check_bin_beats, receiver_stages
from tapwright.gen.assemble.receiver.receiver_keys import (
    BurstTable,
    MtiTable,
    burst_table,
    iq_keys,
    slow_time_table,
    usual_envelope,
)

__all__ = [
    "BurstTable",
    "MtiTable",
    "burst_table",
    "check_bin_beats",
    "iq_keys",
    "receiver_stages",
    "slow_time_table",
    "usual_envelope",
]
