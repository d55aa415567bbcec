"""What is known of one core: its figures, and whether its Verilog has been shown to be right."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from numpy.typing import NDArray

from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.formats import from_components
from tapwright.gen.loss.assessment import Assessment, Comparison, Requirement
from tapwright.gen.scene.measurements import SceneResult
from tapwright.gen.spec.tables import Spec
from tapwright.reporting.sweep_facts import SweepFacts
from tapwright.sim.checks.verification import Verification
from tapwright.version import __version__

Status = Literal["passed", "failed", "stale", "unverified"]

REPORT_FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class CoreFacts:
    """Everything that a report says of one core.

    `verification`, `scene` and `syntheses` hold only what was measured on the files as they now are.
    After a run on the user's own RTL, nothing is said of the generated core's hardware.
    """

    manifest: Manifest
    assessment: Assessment
    folder: Path | None = None  # None: designed, but not built
    verification: Verification | None = None
    sources: tuple[str, ...] = ()  # the files that were simulated
    changed: tuple[str, ...] = ()  # since the last verification, which no longer counts
    edited: bool = False  # the Verilog is not as it was built
    scene: SceneResult | None = None
    syntheses: tuple[Mapping[str, Any], ...] = ()
    sweep: SweepFacts | None = None
    file_warnings: tuple[str, ...] = ()
    spec: Spec | None = None  # where there is no folder to hold it

    @property
    def name(self) -> str:
        return self.manifest.datapath.name

    @property
    def verified(self) -> bool:
        """Whether the regression passed on the Verilog as it now is."""
        return self.verification is not None and self.verification.passed

    @property
    def own_rtl(self) -> bool:
        """Whether the verdict is on the user's own RTL, in place of the generated core."""
        return self.verification is not None and self.verification.own_rtl

    @property
    def missed(self) -> tuple[Requirement, ...]:
        return tuple(limit for limit in self.assessment.requirements if not limit.passed)

    @property
    def status(self) -> Status:
        if self.missed or (self.verification and not self.verified):
            return "failed"
        return "passed" if self.verified else "stale" if self.changed else "unverified"

    @property
    def passed(self) -> bool:
        """Verified, with every limit met."""
        return self.status == "passed"

    @property
    def figures(self) -> dict[str, Comparison]:
        """Each figure by its key, with its `ideal`, `rounded` and `fixed` values."""
        return {figure.key: figure for figure in self.assessment.figures}

    @property
    def words(self) -> NDArray[Any]:
        """The taps in the hardware as whole numbers, sets × taps. Of a cascade, its first filter's."""
        words = self.manifest.datapath.filter.coefficients.words
        return from_components(words) if words.shape[-1] == 2 else words[..., 0].copy()

    @property
    def taps(self) -> NDArray[Any]:
        """The values of those words."""
        return self.manifest.datapath.filter.coefficients.values

    @property
    def float_taps(self) -> NDArray[Any]:
        """The taps before quantization."""
        return self.manifest.datapath.filter.coefficients.ideal.copy()

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.assessment.warnings, *(self.scene.warnings if self.scene else ()), *self.file_warnings)

    def to_json(self) -> dict[str, Any]:
        """``report.json``. Its ``passed`` is null while nothing has failed and nothing is verified."""
        path = self.manifest.datapath
        assessed, hardware = self.assessment.to_json(), asdict(self.manifest.hardware)
        if self.verification and self.own_rtl:
            hardware = dict.fromkeys(hardware) | {"latency": self.verification.latency}
        return {
            "format": REPORT_FORMAT,
            "tapwright": __version__,
            "name": self.name,
            "status": self.status,
            "passed": None if self.status == "unverified" else self.passed,
            "verified": self.verified,
            "changed": list(self.changed),
            "input": asdict(path.input),
            "output": asdict(path.output),
            "coefficients": _taps_json(path.filter.coefficients)
            if path.filter_stages and not path.is_cascade
            else None,
            "core": {"kind": path.core.kind} | hardware,
            **{key: assessed[key] for key in ("figures", "requirements", "listings", "notes")},
            "warnings": list(self.warnings),
            "verification": self.verification and _without_drawings(self.verification.to_json()),
            "scene": self.scene and _without_drawings(self.scene.to_json()),
            "synthesis": list(self.syntheses),
        }


def _taps_json(taps: Coefficients) -> dict[str, Any]:
    return asdict(taps.format) | {"taps": taps.taps, "sets": taps.sets, "gain": taps.gain}


def _without_drawings(document: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in document.items() if key not in ("plots", "pictures")}
