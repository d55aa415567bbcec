"""Passes a scene through the Verilog and the float model, and measures what comes out.

A target's Doppler is known, and so is the shape of its output from pulse to pulse. Fitting that shape in each
bin separates the targets from the rest, which is clutter residue and noise. A second run without the clutter
then gives the noise alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import ToolError
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Weights, from_components
from tapwright.gen.methods.radar.slow_time import mean_noise_gain
from tapwright.gen.methods.response import frequency_text, phasors
from tapwright.gen.model import Output, Pulse, run_pulses
from tapwright.gen.scene.drift import frequency_figures
from tapwright.gen.scene.echoes import Echoes, echoes
from tapwright.gen.scene.measurements import Measured, SceneResult
from tapwright.gen.scene.range_doppler import range_doppler
from tapwright.gen.scene.scene_plan import Scene, plan_scene
from tapwright.gen.scene.theory import Theory
from tapwright.gen.spec.resolved import Resolved

__all__ = ["Echoes", "Scene", "SceneResult", "echoes", "measure", "measure_scene", "plan_scene"]

Run = Callable[[list[Pulse]], Iterable[Output]]

_ERROR_GROUPS = 16
_TINY = 1e-30


def measure_scene(resolved: Resolved, run: Run) -> SceneResult | None:
    """Measure the spec's scene, if it has one. `run` passes pulses through the Verilog, from reset."""
    scene = plan_scene(resolved)
    return None if scene is None else measure(scene, run)


def measure(scene: Scene, run: Run) -> SceneResult:
    path, theory = scene.datapath, Theory(scene)
    whole = echoes(scene)
    # The same targets and noise again without the clutter tell the noise from what is left of it.
    calm = echoes(replace(scene, clutter=None)) if scene.clutter else whole
    sent = [whole, calm] if scene.clutter else [whole]
    outputs = [list(run(each.pulses)) for each in sent]
    fixed_weights = theory.mti.coefficients.values if theory.mti else theory.weights
    verilog = _Reading.of(theory, whole, fixed_weights, [_bins(path, each, theory) for each in outputs])
    floats = [list(run_pulses(path, each.pulses, "float")) for each in sent]
    ideal = _Reading.of(theory, whole, theory.weights, [_bins(path, each, theory) for each in floats])
    warnings = []
    step = 2.0 ** (path.input.fraction_bits - path.output.fraction_bits)
    rounding = step**2 * path.output.components / 12
    if rounding > 2 * ideal.noise.min():
        # Noise under half a step rounds to nothing, which would pass for a perfect result.
        verilog = replace(
            verilog, rest=np.maximum(verilog.rest, rounding), noise=np.maximum(verilog.noise, rounding)
        )
        warnings.append("The output's step is coarser than the scene's noise, and limits these figures.")

    stages = {"range_bins": ("Range bins", _before_mti(theory, whole, corrected=False))}
    if scene.burst and scene.burst.acts and theory.mti:
        stages["corrected"] = ("After the burst's correction", _before_mti(theory, whole, corrected=True))
    clutter_in = np.mean(
        np.abs(stages["range_bins"][1] - _before_mti(theory, calm, corrected=False)) ** 2, (0, 2)
    )
    stages["output"] = ("The Verilog's output", verilog.bins / math.sqrt(verilog.noise_gain))

    powers = theory.clutter_powers * theory.clear_of_burst
    cluttered = np.flatnonzero(powers > powers.max() / 2)
    measured = [*_target_figures(theory, verilog, ideal, cluttered)]
    notes = [_summary(scene)]
    if theory.mti and len(cluttered):
        measured[:0] = _clutter_figures(theory, verilog, ideal, cluttered, clutter_in)
        notes += _limits(theory, cluttered)
    if scene.frequency_offset and scene.targets:
        tuned = Theory(replace(scene, clutter=None, frequency_offset=0.0))
        on_the_if = echoes(tuned.scene)
        readings = [
            _Reading.of(tuned, on_the_if, fixed_weights, [_bins(path, run(on_the_if.pulses), tuned)]),
            _Reading.of(tuned, on_the_if, theory.weights, [_float_bins(path, on_the_if, tuned)]),
        ]
        measured.append(_offset_loss((theory, verilog, ideal), (tuned, *readings)))
        notes.append(_offset_note(scene, measured[-1]))
    measured += frequency_figures(scene, outputs[0], floats[0])
    counts = {
        "input words clipped at the converter": whole.clipped,
        "outputs overflowed": sum(int(output.overflow.sum()) for output in outputs[0]),
        "bursts were weak": sum(output.burst_weak for output in outputs[0]),
    }
    warnings += [f"In the scene, {n} {what}. Theory leaves that out." for what, n in counts.items() if n]
    return SceneResult(tuple(measured), range_doppler(scene, stages), tuple(notes), tuple(warnings))


@dataclass(frozen=True, eq=False)
class _Reading:
    """The output of the Verilog or of the float model, split into the targets and the rest."""

    bins: NDArray[Any]  # pulses × bins × channels
    noise_gain: float
    rest: NDArray[np.float64]  # the power in each bin once the targets are taken out
    noise: NDArray[np.float64]  # the same without clutter
    targets: list[NDArray[Any]]  # each one's fitted output, pulse by pulse, in its bin of channel 0

    @staticmethod
    def of(theory: Theory, sent: Echoes, weights: Weights, runs: list[NDArray[Any]]) -> _Reading:
        """Fit each target's *course*, its output over the pulses. Every bin is fitted, to catch sidelobes."""
        scene = theory.scene
        dopplers = sorted({target.doppler for target in scene.targets})
        courses = np.zeros((len(runs[0]), len(dopplers)), np.complex128)
        transmitted = theory.transmitted(sent)
        for column, doppler in enumerate(dopplers):
            series = phasors(doppler * scene.times)
            courses[:, column] = theory.cancelled(series * transmitted, weights)
        inverse = np.linalg.pinv(courses) if dopplers else courses.T
        left = []
        for bins in runs:
            # The last run has no clutter to disturb the fit, so the targets are read from it.
            amplitudes = np.tensordot(inverse, bins, 1)
            misfit = np.abs(bins - np.tensordot(courses, amplitudes, 1)) ** 2
            left.append(misfit.mean(axis=2).sum(axis=0) / (len(bins) - len(dopplers)))
        columns = [dopplers.index(target.doppler) for target in scene.targets]
        targets = [
            courses[:, column] * amplitudes[column, target.bin, 0]
            for column, target in zip(columns, scene.targets, strict=True)
        ]
        return _Reading(runs[0], mean_noise_gain(weights), left[0], left[-1], targets)


def _bins(path: Datapath, outputs: Iterable[Output], theory: Theory) -> NDArray[Any]:
    """Stack the outputs as pulses × bins × channels, scaled to the input's LSBs."""
    rows = [output.words for output in outputs if len(output.words)]
    expected, whole = theory.scene.pulses - path.priming, path.core.bins
    if len(rows) != expected or any(len(row) != whole for row in rows):
        raise ToolError(f"the core gave {sum(map(len, rows))} bins for the scene, not {expected * whole}.")
    step = 2.0 ** (path.input.fraction_bits - path.output.fraction_bits)
    return np.asarray(from_components(np.stack(rows)) * step)


def _float_bins(path: Datapath, sent: Echoes, theory: Theory) -> NDArray[Any]:
    return _bins(path, run_pulses(path, sent.pulses, "float"), theory)


def _before_mti(theory: Theory, sent: Echoes, *, corrected: bool) -> NDArray[Any]:
    path = theory.scene.datapath
    if theory.front is None:
        return from_components(sent.words)
    count = path.stages.index(theory.mti) if corrected and theory.mti else 1
    return _float_bins(path.head(count), sent, theory)


def _db(signal: Any, other: Any) -> float:
    return 10 * (math.log10(max(np.mean(signal), _TINY)) - math.log10(max(np.mean(other), _TINY)))


def _clutter_figures(
    theory: Theory,
    verilog: _Reading,
    ideal: _Reading,
    bins: NDArray[np.intp],
    clutter_in: NDArray[np.float64],
) -> list[Measured]:
    def row(
        key: str, label: str, left: Callable[[_Reading], NDArray[np.float64]], expected: float
    ) -> Measured:
        def ratio(reading: _Reading, among: NDArray[np.intp]) -> float:
            return _db(clutter_in[among] * reading.noise_gain, left(reading)[among])

        # A jackknife over groups of neighbours, which share their clutter.
        groups = np.array_split(bins, min(_ERROR_GROUPS, max(1, len(bins) // 2)))
        error = None
        if len(groups) > 2 and theory.stays_coherent:  # uncorrected phases are the same for all groups
            without = [ratio(verilog, np.setdiff1d(bins, group)) for group in groups]
            error = float(np.std(without) * math.sqrt(len(groups) - 1))
        return Measured(key, label, "dB", ratio(verilog, bins), ratio(ideal, bins), -_db(expected, 1), error)

    noise = theory.bin_noise / theory.clutter_powers[bins].mean()
    expected = theory.clutter_left + noise + theory.floor
    rows = [
        row("clutter_cancellation", "Clutter cancellation, noise included", lambda each: each.rest, expected)
    ]
    above_noise = verilog.rest[bins].mean() > 2 * verilog.noise[bins].mean()
    if above_noise and theory.stays_coherent and theory.clutter_left > max(2 * noise, 20 * theory.floor):
        label = "Improvement factor, all phases"
        rows.append(
            row("improvement_factor", label, lambda each: each.rest - each.noise, theory.clutter_left)
        )
    return rows


def _target_figures(
    theory: Theory, verilog: _Reading, ideal: _Reading, cluttered: NDArray[np.intp]
) -> Iterator[Measured]:
    scene, gain = theory.scene, ideal.noise_gain
    quiet = np.flatnonzero(theory.clear_of_burst) if theory.clear_of_burst.any() else slice(None)
    for index, target in enumerate(scene.targets):
        suffix, name = ("", "Target") if len(scene.targets) == 1 else (f"_{index}", f"Target {index}")
        course = theory.cancelled(phasors(target.doppler * scene.times), theory.weights)
        response = float(np.mean(np.abs(course) ** 2)) if theory.stays_coherent else gain
        power = theory.target_amplitude(target) ** 2 * response
        readings = [(np.abs(reading.targets[index]) ** 2, reading) for reading in (verilog, ideal)]

        found = [_db(signal, reading.noise[quiet]) for signal, reading in readings]
        yield Measured(
            f"target_snr{suffix}",
            f"{name} SNR",
            "dB",
            found[0],
            found[1],
            _db(power, theory.bin_noise * gain),
        )

        # Clutter is the same in all of its bins, so all of them tell what is left in the target's.
        among = cluttered if target.bin in cluttered else np.array([target.bin])
        left = theory.clutter_powers[among].mean() * (theory.clutter_left + theory.floor)
        rest = (left + theory.bin_noise) * gain
        if scene.clutter:
            found = [_db(signal, reading.rest[among]) for signal, reading in readings]
            label = f"{name} to clutter and noise"
            yield Measured(f"target_to_clutter{suffix}", label, "dB", found[0], found[1], _db(power, rest))

        expected = None
        if theory.stays_coherent and power > 10 * rest:  # the small-angle formula needs a strong target
            expected = math.degrees(math.sqrt(rest / power / 2 + theory.phase_noise * gain / response))
        found = [_phase_error(reading.bins[:, target.bin, 0], course) for _, reading in readings]
        label = f"{name} Doppler phase error, rms"
        yield Measured(f"doppler_phase_error{suffix}", label, "°", found[0], found[1], expected)


def _phase_error(series: NDArray[Any], course: NDArray[Any]) -> float:
    """Degrees rms from the phase that the target's Doppler predicts, whatever phase it starts with."""
    error = series * course.conj()
    angles = np.angle(error * error.sum().conj())
    return math.degrees(math.sqrt(np.average(angles**2, weights=np.abs(course) ** 2 + _TINY)))


def _offset_loss(drifted: tuple[Any, ...], tuned: tuple[Any, ...]) -> Measured:
    """Each is a `Theory`, and the readings of the Verilog and of float. The noise is the same in both."""

    def powers(theory: Theory, *readings: _Reading) -> list[Any]:
        found = [np.abs(reading.targets[0]) ** 2 for reading in readings]
        return [*found, theory.target_amplitude(theory.scene.targets[0]) ** 2]

    verilog, ideal, expected = map(_db, powers(*tuned), powers(*drifted))
    return Measured(
        "frequency_offset_loss", "SNR lost to the frequency offset", "dB", verilog, ideal, expected
    )


def _offset_note(scene: Scene, loss: Measured) -> str:
    offset = frequency_text(scene.frequency_offset, scene.datapath.sample_rate)
    note = f"The transmitter lies {offset} from the IF, which costs {loss.verilog:.2f} dB of SNR."
    if scene.burst and scene.burst.frequency:
        return f"{note} An AFC loop on burst_frequency wins that back."
    return f"{note} Set burst.measure_frequency = true, to give an AFC loop the offset."


def _limits(theory: Theory, bins: NDArray[np.intp]) -> list[str]:
    if not theory.stays_coherent:
        return ["The transmit phase is random and is not corrected, so the clutter cannot cancel."]
    shares = {
        "the clutter's own width": theory.clutter_left,
        "noise": theory.bin_noise / theory.clutter_powers[bins].mean(),
        "the filter's image": theory.image,
        "the burst's phase error": theory.phase_noise,
        "the burst's amplitude error": theory.amplitude_noise,
        "amplitude jitter" + " after its correction" * theory.levels: theory.jitter,
    }
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    limits = ", ".join(f"{cause} {-_db(share, 1):.1f} dB" for cause, share in ranked if share > 1e-25)
    notes = [f"What limits the cancellation in float, each on its own: {limits}."]
    if theory.jitter > sum(shares.values()) / 10:
        fix = "Raise burst.mean_pulses to lower it" if theory.levels else "Set burst.amplitude = true"
        fix += ", with the pulse itself as the reference" * theory.scene.steady_reference
        cost = _db(sum(shares.values()), max(sum(shares.values()) - theory.jitter, _TINY))
        notes.append(f"The scene's amplitude_jitter costs {cost:.1f} dB of cancellation. {fix}.")
    return notes


def _summary(scene: Scene) -> str:
    scale, unit = scene.train.speed_unit

    def level(amplitude: float) -> str:
        return f"{20 * math.log10(amplitude / scene.datapath.input.highest):.3g} dB"

    parts = [f"{scene.pulses} pulses", f"{scene.noise:g} LSB rms of noise"]
    if scene.random_phase:
        parts.append("random transmit phase")
    if scene.jitter_db:
        parts.append(f"{scene.jitter_db:g} dB rms of amplitude jitter")
    if scene.datapath.first.selectable_sets > 1:
        parts.append(f"set {scene.set}")
    if scene.clutter:
        parts.append(
            f"clutter at {level(scene.clutter.amplitude)}, {scene.clutter.width * scale:.3g} {unit} wide"
        )
    for target in scene.targets:
        parts.append(
            f"a target at {level(target.amplitude)} in bin {target.bin}, {target.doppler * scale:.4g} {unit}"
        )
    return f"The scene: {'; '.join(parts)}."
