"""What a comparison on a recording found, as plain data with a JSON form."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tapwright.gen.figures import Plot
from tapwright.gen.files.manifest import Manifest
from tapwright.gen.loss.on_recording import Measured, StageLoss

if TYPE_CHECKING:
    from tapwright.gen.scene.recorded import RecordedPulses


@dataclass(frozen=True, eq=False, repr=False)
class CompareFacts:
    """Everything that the terminal, the JSON and the page say of one recording through one core."""

    manifest: Manifest
    engine: str
    input: str
    input_samples: int  # of each channel
    scale: float  # input words for a value of 1 in the file
    input_bits_used: int
    clipped_inputs: int
    fitting_scale: float | None
    measured: Measured
    plots: tuple[Plot, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    page: Path | None = None
    pulses: RecordedPulses | None = None  # of a receiver or an MTI

    @property
    def name(self) -> str:
        return self.manifest.datapath.name

    @property
    def stages(self) -> tuple[StageLoss, ...]:
        return self.measured.stages

    @property
    def mismatches(self) -> int | None:
        return self.measured.mismatches

    @property
    def whole(self) -> StageLoss:
        return self.stages[-1]

    @property
    def sqnr(self) -> float:
        return self.whole.sqnr

    @property
    def worst_error(self) -> float:
        return self.whole.worst_error

    @property
    def bits_used(self) -> int:
        return self.whole.bits_used

    @property
    def overflows(self) -> int:
        return self.measured.overflows

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "engine": self.engine,
            "input": self.input,
            "input_samples": self.input_samples,
            "output_samples": self.whole.outputs,
            "scale": self.scale,
            "input_bits_used": self.input_bits_used,
            "clipped_inputs": self.clipped_inputs,
            "fitting_scale": self.fitting_scale,
            "mismatches": self.mismatches,
            **self.measured.to_json(),
            **(self.pulses.to_json() if self.pulses else {}),
            "page": self.page and str(self.page),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }
