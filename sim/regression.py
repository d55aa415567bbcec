"""The regression: simulate the Verilog as it lies, and hold it against the models."""

from __future__ import annotations

import os
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.figures import Figure, Listing
from tapwright.gen.files.manifest import Manifest, read_manifest
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.whole import ceil_div
from tapwright.sim.checks.coverage import Tally
from tapwright.sim.checks.floats import FLOAT_BITS
from tapwright.sim.checks.measured_loss import Loss
from tapwright.sim.checks.verification import CHECKS, Check, Failure, Verification
from tapwright.sim.job import Job, JobResult, Progress, run_job
from tapwright.sim.stages.exams import stage_checks
from tapwright.sim.tools.sources import Sources

__all__ = ["Options", "Regression", "prepare", "run_job", "verify", "verify_core"]

MapJobs = Callable[[Callable[[Job], JobResult], Sequence[Job]], Iterable[JobResult]]

_SHOWN_FAILURES = 3  # for each check and seed; the rest are counted
_TIMING = ("latency", "rate")


@dataclass(frozen=True)
class Options:
    seed: int = 1
    seeds: int = 1  # how many, counting up from `seed`
    samples: int | None = None  # of noise, in each seed; None suits the core and the simulator
    simulator: str = "verilator"
    waves: bool = False
    rtl: tuple[Path, ...] = ()  # a team's own sources, in place of the bundle's; their timing may differ
    top: str | None = None
    timeout: float = 60.0  # seconds for which the simulator's clock may stand still

    def __post_init__(self) -> None:
        ranges = {
            "seed": (0, limits.MAX_SEED),
            "seeds": (1, limits.MAX_SEEDS),
            "samples": (1, limits.MAX_VERIFY_SAMPLES),
        }
        for key, (least, most) in ranges.items():
            value = getattr(self, key)
            if value is not None and not least <= value <= most:
                raise InputError(f"{value} is out of range. Choose from {least} to {most}.", key)
        if self.simulator not in ("verilator", "icarus"):
            raise InputError(
                f"{self.simulator!r} is not a simulator. Choose verilator or icarus.", "simulator"
            )
        if not self.timeout > 0:
            raise InputError("must be more than 0 seconds.", "timeout")


@dataclass(frozen=True, eq=False)
class Regression:
    """Jobs for `run_job`, one a seed, to be run anywhere and in any order."""

    jobs: tuple[Job, ...]
    options: Options
    folder: Path | None  # the bundle's

    def run(self, progress: Progress | None = None, map_jobs: MapJobs | None = None) -> Verification:
        if map_jobs:
            return self.finish(list(map_jobs(run_job, self.jobs)))
        return self.finish([run_job(job, progress) for job in self.jobs])

    def finish(self, results: Sequence[JobResult]) -> Verification:
        """`results` are in the order of `jobs`."""
        job, first = self.jobs[0], results[0]
        datapath, compared, tally, loss = job.manifest.datapath, Counter[str](), Tally(), Loss()
        for result in results:
            compared.update(result.findings.compared)
            tally.add(result.findings.tally)
            loss.add(result.findings.loss)
        problems = Counter(check for result in results for check, _, _ in result.findings.problems)
        failures = tuple(self._failures(results))
        checks = stage_checks(datapath)
        # The stages' bounds do not simply add up, so only a lone stage has one for the whole core.
        bound = [Figure("error_bound", "Bound on it", checks[0].error_bound, "LSB")] * (len(checks) == 1)
        unchecked = [
            f"Not checked: {what}, as the module has no {', '.join(names)}."
            for what, names in first.interface.unchecked.items()
        ]
        if first.interface.spare_inputs:
            unchecked.append(f"Tied to 0: {', '.join(name for name, _ in first.interface.spare_inputs)}.")
        return Verification(
            name=datapath.name,
            verilog_sha256=job.sources.sha256,
            own_rtl=job.own_rtl,
            simulator=job.simulator,
            simulator_version=", ".join(sorted({result.simulator_version for result in results})),
            seeds=tuple(job.seed for job in self.jobs),
            samples=job.samples,
            clocks=compared["protocol"],
            inputs=compared["inputs"],
            outputs=compared["outputs"],
            latency=first.findings.latency,
            rate=first.findings.rate,
            checks=tuple(self._check(key, compared[key], problems[key], failures, first) for key in CHECKS),
            failures=failures,
            coverage=tuple(tally.covers(datapath, first.interface, checks)),
            figures=(*loss.figures(), *bound),
            plots=tuple(loss.plots(datapath)),
            sum_bounds=sum_bounds(datapath),
            notes=(*unchecked, *loss.notes()),
            waves=tuple(self._saved_waves(results)),
        )

    def _failures(self, results: Sequence[JobResult]) -> Iterator[Failure]:
        for job, result in zip(self.jobs, results, strict=True):
            for key in CHECKS:
                found = [problem for problem in result.findings.problems if problem[0] == key]
                if key not in _TIMING or not job.own_rtl:
                    for _, scenario, message in found[: _SHOWN_FAILURES if key == "bit_exact" else 1]:
                        yield Failure(key, job.seed, scenario, message, self._command(job))

    def _check(
        self, key: str, count: int, problems: int, failures: Sequence[Failure], first: JobResult
    ) -> Check:
        job, findings = self.jobs[0], first.findings
        pace = f"{1 / (findings.rate or 1):.4g}"
        detail = {
            "protocol": f"{count:,} clocks",
            "latency": f"{findings.latency} clock{'s' * (findings.latency != 1)}",
            "rate": f"a beat every {pace} clocks" if pace != "1" else "a beat every clock",
        }.get(key, f"{count:,} words")
        if problems and key in _TIMING and job.own_rtl:
            return Check(key, CHECKS[key], None, count, f"{detail}, which own RTL is free to choose")
        if problems:
            message = next(failure.message for failure in failures if failure.check == key)
            return Check(key, CHECKS[key], False, count, message.splitlines()[0])
        if count:
            return Check(key, CHECKS[key], True, count, detail)
        if key == "float_quantized" and not failures:
            return Check(key, CHECKS[key], None, 0, f"no sum fits in {FLOAT_BITS} bits")
        return Check(
            key, CHECKS[key], False if key == "bit_exact" else None, 0, "nothing came to be compared"
        )

    def _command(self, job: Job) -> str:
        options = self.options
        if self.folder is None:
            keys = f"seed={job.seed}, samples={job.samples}, simulator={job.simulator!r}"
            return f"verify_core(..., Options({keys}))"
        words = ["tapwright", "verify", _argument(self.folder), "--seed", job.seed, "--samples", job.samples]
        words += ["--simulator", job.simulator] * (job.simulator != Options.simulator)
        words += [word for path in options.rtl for word in ("--rtl", _argument(path))]
        words += ["--top", options.top] * bool(options.top)
        return shlex.join(map(str, words))

    def _saved_waves(self, results: Sequence[JobResult]) -> Iterator[str]:
        for job, result in zip(self.jobs, results, strict=True):
            if result.findings.waves is not None:
                file = (self.folder or Path()) / "waves" / f"{job.sources.top}-seed{job.seed}.fst"
                try:
                    file.parent.mkdir(exist_ok=True)
                    file.write_bytes(result.findings.waves)
                except OSError as error:
                    raise InputError(f"cannot write the waves: {error.strerror}.", file=file) from None
                yield str(file)


def prepare(bundle_dir: str | os.PathLike[str], options: Options = Options()) -> Regression:
    folder = Path(bundle_dir)
    manifest = read_manifest(folder)
    return _regression(manifest, folder / f"{manifest.datapath.name}.v", options, folder)


def verify(
    bundle_dir: str | os.PathLike[str],
    options: Options = Options(),
    *,
    progress: Progress | None = None,
    map_jobs: MapJobs | None = None,
) -> Verification:
    """Run the regression on a bundle. A mismatch or a hang is a result; unusable Verilog is an error."""
    return prepare(bundle_dir, options).run(progress, map_jobs)


def verify_core(
    manifest: Manifest,
    verilog: str | Path,
    options: Options = Options(),
    *,
    progress: Progress | None = None,
    map_jobs: MapJobs | None = None,
) -> Verification:
    """As `verify`, with no bundle. `verilog` is a file or its text."""
    return _regression(manifest, verilog, options, None).run(progress, map_jobs)


def sum_bounds(datapath: Datapath) -> Listing:
    """Each sum's worst case: every sample at the limit that its tap's sign favours."""
    rows = tuple(
        (
            stage.name,
            "any" if stage.coefficients.reloadable else "designed",
            *map(str, stage.sum_range),
            stage.sum_bits,
        )
        for stage in datapath.filters
    )
    return Listing("Worst-case sums", ("Stage", "Taps", "Least", "Greatest", "Bits"), rows)


def default_samples(datapath: Datapath, simulator: str) -> int:
    """Enough to measure the loss to about a tenth of a decibel, where that takes only seconds."""
    core = datapath.core
    step = ceil_div(core.step, core.interpolate)
    wanted = max(20_000, 4_096 * step, 64 * core.bins * step * bool(datapath.stagger_sets))
    beats = max(core.clocks_per_sample, core.interpolate) * core.interleaved
    return max(2_000, min(wanted, (1_000_000 if simulator == "verilator" else 10_000) // beats))


def _regression(manifest: Manifest, verilog: str | Path, options: Options, folder: Path | None) -> Regression:
    top = options.top or manifest.datapath.name
    sources = Sources.read(options.rtl, top) if options.rtl else Sources.of(verilog, top)
    samples = options.samples or default_samples(manifest.datapath, options.simulator)
    jobs = (
        Job(
            manifest,
            sources,
            bool(options.rtl),
            options.simulator,
            seed,
            samples,
            options.waves,
            options.timeout,
        )
        for seed in range(options.seed, options.seed + options.seeds)
    )
    return Regression(tuple(jobs), options, folder)


def _argument(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)
