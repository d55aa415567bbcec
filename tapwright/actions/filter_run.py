"""One pass of a recording through a bundle's core: the blocks that come out, and what to say of them."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen import limits, model
from tapwright.gen.errors import InputError, nearest, shown
from tapwright.gen.files.manifest import read_manifest
from tapwright.gen.files.samples.feed import Counter
from tapwright.gen.files.samples.source import Opened
from tapwright.gen.files.samples.writers import Signal
from tapwright.gen.loss.overload import Overload, overload

if TYPE_CHECKING:
    from tapwright.gen.scene.recorded import PulseWatch

ENGINES = ("rtl", "fixed", "float")


class FilterRun:
    """All is checked on making one, before any block is read."""

    def __init__(self, bundle: Path, opened: Opened, engine: str) -> None:
        if engine not in ENGINES:
            raise InputError(f"{shown(engine)} is not an engine. {nearest(str(engine), ENGINES)}", "--engine")
        self.manifest, self.engine = read_manifest(bundle), engine
        self.datapath = datapath = self.manifest.datapath
        self.verilog = (bundle if bundle.is_dir() else bundle.parent) / f"{datapath.name}.v"
        if engine == "rtl" and not self.verilog.is_file():
            raise InputError(
                "no such file. Build the bundle again, or use --engine fixed.", file=self.verilog
            )
        self.feed = feed = opened.feed(datapath)
        if engine == "rtl":
            self._check_clocks()
        self.outputs = self.overflowed = self.weak_bursts = 0
        core = datapath.core
        channels = 1 if core.traits.by_element else core.channels
        by_channel = channels > 1 and (core.pulsed or not feed.words.interleaved)
        row = (*[feed.bins] * core.pulsed, *[channels] * by_channel)
        self.signal = Signal(
            datapath.output,
            engine != "float",
            row,
            channels,
            core.pulsed,
            feed.output_rate,
            feed.output_segments,
            feed.output_centre,
        )

    @property
    def has_doppler(self) -> bool:
        """Whether it is a receiver or an MTI, whose bins are meant to be followed from pulse to pulse."""
        path = self.datapath
        return path.core.pulsed and (len(path.stages) > 1 or path.stagger_sets > 0)

    def pulse_watch(self, draws: bool = True) -> PulseWatch | None:
        """For a receiver or an MTI that will give an output. The pulses' times are those of its spec."""
        if not (self.has_doppler and self.feed.output_count):
            return None
        # These load the designers and SciPy, which no other core needs here.
        from tapwright.gen.methods.radar.slow_time import SlowTime
        from tapwright.gen.scene.recorded import PulseWatch
        from tapwright.gen.scene.scene_plan import pulse_train
        from tapwright.gen.spec.tables import load_spec

        try:
            spec = load_spec(self.verilog.with_suffix(".toml"))
            train = pulse_train(spec, spec.scene or {})
        except InputError:
            train = SlowTime((1.0,))
            self.feed.words.notes.append("The bundle's spec cannot be read, so the pulses are taken as even.")
        return PulseWatch(self.feed, train, self.engine, draws)

    def blocks(
        self, progress: Counter | None, watch: PulseWatch | None = None
    ) -> Generator[NDArray[Any], None, None]:
        """The output in the shape of `signal`."""
        shape = (-1, *self.signal.row, self.signal.format.components)
        with closing(self.words(progress)) as blocks:
            for words in blocks:
                if watch:
                    watch.add(words)
                yield words.reshape(shape)

    def words(self, progress: Counter | None) -> Generator[NDArray[Any], None, None]:
        """The output as the models give it: time × columns × components."""
        for output in self._outputs(progress):
            self.outputs += len(output.words)
            self.overflowed += (
                int(np.count_nonzero(output.overflow.any(axis=1))) if output.overflow.any() else 0
            )
            self.weak_bursts += output.weak_bursts
            if len(output.words):
                yield output.words

    def findings(self, progress: Counter | None = None) -> tuple[Overload, tuple[str, ...]]:
        """What is known only at the end: what did not fit, and every warning."""
        unfit = overload(self.feed, self.overflowed, progress)
        found = [*self.feed.warnings(), *unfit.warnings]
        if self.weak_bursts:
            found.append(f"{self.weak_bursts} pulses had a weak or missing burst.")
        if not self.outputs:
            found.append("Nothing came out: there are too few pulses to fill the MTI's history.")
        return unfit, tuple(found)

    def _check_clocks(self) -> None:
        from tapwright.sim.engine import idle_clocks

        if (clocks := idle_clocks(self.datapath, self.feed.words.length)) > limits.MAX_ENGINE_CLOCKS:
            raise InputError(
                f"the Verilog would take {clocks:,} clocks for these samples, and the limit is "
                f"{limits.MAX_ENGINE_CLOCKS:,}. Use --engine fixed, which gives the same words.",
                "--engine",
            )

    def _outputs(self, progress: Counter | None) -> Iterator[model.Output]:
        pieces = self.feed.pieces(progress)
        if self.engine != "rtl":
            return model.run_pulses(self.datapath, pieces, "float" if self.engine == "float" else "fixed")

        from tapwright.sim import engine

        if self.datapath.core.pulsed:
            return engine.run_pulses(self.manifest, self.verilog, pieces)
        blocks = (piece.samples for piece in pieces)
        return engine.run_stream(self.manifest, self.verilog, blocks, set=self.feed.set)
