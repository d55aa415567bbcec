"""Stored vectors: gzipped JSON that holds the bench's input files and the outputs that must follow."""

from __future__ import annotations

import gzip
import json
from pathlib import Path
from typing import Any

from .transcript import Transcript


def unpack_vectors(stored: Path, folder: Path) -> dict[str, Any]:
    """Write the bench's input files into `folder`, and return the rest."""
    vectors: dict[str, Any] = json.loads(gzip.decompress(stored.read_bytes()))
    for name, digits in vectors.pop("files").items():
        (folder / name).write_bytes(bytes.fromhex(digits))
    return vectors


def differences(vectors: dict[str, Any], transcripts: list[Transcript], timing: bool) -> list[str]:
    problems = []
    for episode, transcript in zip(vectors["episodes"], transcripts, strict=False):
        if problem := transcript.fault or _difference(vectors, episode, transcript, timing):
            problems.append(f"{episode['name']}: {problem}")
    if not problems and len(transcripts) != len(vectors["episodes"]):
        problems.append(f"only {len(transcripts)} of {len(vectors['episodes'])} episodes ran")
    if not problems and not any(transcript.outputs.count for transcript in transcripts):
        problems.append("no output was compared")
    return problems


def _difference(
    vectors: dict[str, Any], episode: dict[str, Any], log: Transcript, timing: bool
) -> str | None:
    for kind, lines in (("output", log.lines.split()), ("status", log.statuses)):
        due = episode[kind]
        for index, (expected, actual) in enumerate(zip(due, lines, strict=False)):
            if expected != actual:
                layout = vectors["layout"][kind]
                return (
                    f"{kind} beat {index}: expected {_words(layout, expected)}, got {_words(layout, actual)}"
                )
        if len(lines) > len(due) or (episode["drained"] and len(lines) < len(due)):
            return f"{len(lines)} {kind} beats came, and {len(due)} were due"
    for port, count in episode["errors"].items():
        if log.errors[port] > count or (episode["drained"] and log.errors[port] < count):
            return f"{port} was high for {log.errors[port]} clocks, and {count} were due"
    if timing and episode["latency_from"] is not None:
        latency = log.outputs.time_of(0) - log.inputs.time_of(episode["latency_from"])
        if latency != vectors["latency"]:
            return f"the latency is {latency} clocks, not {vectors['latency']}. CHECK_TIMING=0 allows that"
    if timing and episode["most_clocks"] is not None:
        clocks = log.inputs.span
        if clocks > episode["most_clocks"]:
            return f"{log.inputs.count} beats took {clocks + 1} clocks to go in. CHECK_TIMING=0 allows that"
    return None


def _words(layout: list[list[Any]], digits: str) -> str:
    """A logged line as the values of its ports. `layout` has each port's name, bytes and bytes a word."""
    data, shown = bytes.fromhex(digits)[::-1], []
    for name, size, step in layout:
        words = [
            int.from_bytes(data[low : low + step], "little", signed=True) for low in range(0, size, step)
        ]
        shown.append(f"{name} = {', '.join(map(str, words))}")
        data = data[size:]
    return "; ".join(shown)
