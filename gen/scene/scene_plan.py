"""Plans a scene: reads the ``[scene]`` table, and takes what it leaves open from the receiver under test."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen import limits
from tapwright.gen.assemble.receiver import burst_table, iq_keys, slow_time_table, usual_envelope
from tapwright.gen.errors import InputError, located
from tapwright.gen.fixed.burst import Burst
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.whole import round_up
from tapwright.gen.methods.radar.clutter import ClutterMethod, spectrum_nodes
from tapwright.gen.methods.radar.iq_figures import bandwidth_3db, convolve
from tapwright.gen.methods.radar.pulses import envelope
from tapwright.gen.methods.radar.slow_time import SlowTime, SlowTimeKeys, doppler_hz
from tapwright.gen.methods.response import phasors
from tapwright.gen.scene.scene_keys import ClutterTable, SceneTable, TargetTable
from tapwright.gen.spec.resolved import Resolved
from tapwright.gen.spec.tables import Spec
from tapwright.gen.spec.validation import validate

_USUAL_OUTPUTS = 256
_FEWEST_OUTPUTS = 16
_USUAL_SAMPLES = 2_000_000
_USUAL_PRODUCTS = 1e9  # of a long filter, which the simulator has to form
_EXACT_CLUTTER_WORK = 4e9  # tones × samples
_IF_FILTER_BETA = 12.0  # of a Kaiser window: 118 dB down, past a transition of 7.7 over its length


@dataclass(frozen=True)
class Target:
    """A point target. Its Doppler is in cycles for each unit of the pulse intervals, usually Hz."""

    centre: float  # the sample at the middle of its echo
    bin: int  # the nearest
    doppler: float
    amplitude: float  # in input words


@dataclass(frozen=True)
class Clutter:
    amplitude: float  # rms, in input words
    width: float
    doppler: float
    centres: range  # the samples at the middle of its echoes
    method: ClutterMethod
    interpolation_taps: int | None


@dataclass(frozen=True, eq=False)
class Scene:
    """All that is needed to draw a scene's samples. Amplitudes are in the input's LSBs."""

    datapath: Datapath
    train: SlowTime
    pulses: int
    samples: int  # in each pulse
    carrier: float | None
    set: int
    pulse: NDArray[Any]  # the envelope as it reaches the converter, from a transmitter that is on the IF
    frequency_offset: float  # in cycles a sample
    jitter_db: float
    transmit_centre: float
    burst_amplitude: float
    steady_reference: bool
    random_phase: bool
    targets: tuple[Target, ...]
    clutter: Clutter | None
    noise: float
    offset: float
    seed: int

    @property
    def burst(self) -> Burst | None:
        return burst_stage(self.datapath)

    @cached_property
    def envelope(self) -> NDArray[Any]:
        """The pulse at the transmitter's own frequency."""
        from_centre = np.arange(len(self.pulse)) - (len(self.pulse) - 1) / 2
        return (
            self.pulse * phasors(self.frequency_offset * from_centre) if self.frequency_offset else self.pulse
        )

    @property
    def times(self) -> NDArray[np.float64]:
        return self.train.pulse_times(self.pulses)


def canceller(datapath: Datapath) -> FixedFilter | None:
    """The stage that cancels clutter, wherever it stands."""
    return next((stage for stage in datapath.filter_stages if stage.core.traits.across_pulses), None)


def burst_stage(datapath: Datapath) -> Burst | None:
    """The stage that needs a transmit burst in the scene."""
    return next((stage for stage in datapath.stages if isinstance(stage, Burst)), None)


def bin_centres(datapath: Datapath) -> NDArray[Any]:
    """Return the sample of a pulse that lies at the middle of each bin's window."""
    core = datapath.core
    return core.first_sample + core.bin_spacing * np.arange(core.bins) + (datapath.first.window - 1) / 2


def pulse_train(spec: Spec, scene: Mapping[str, Any]) -> SlowTime:
    """The intervals and the wavelength of a `scene` table, or else those that its MTI was designed for."""
    stated = {key: value for key, value in scene.items() if key in ("intervals", "wavelength")}
    return validate(SlowTimeKeys, slow_time_table(spec) | stated, replace(spec.context, notes=[])).slow_time()


def plan_scene(resolved: Resolved, table: Mapping[str, Any] | None = None) -> Scene | None:
    """Plan the scene in `table`, or else the spec's. A datapath with a burst or an MTI has a default one."""
    spec, path = resolved.spec, resolved.datapath
    table = spec.scene if table is None else table
    if table is None:
        try:
            return _plan(resolved, {}) if burst_stage(path) or canceller(path) else None
        except InputError:  # nobody asked for it, so a receiver that it does not suit goes without
            return None
    with located(file=spec.source, table="scene"):
        return _plan(resolved, dict(table))


def _plan(resolved: Resolved, table: dict[str, Any]) -> Scene:
    spec, path = resolved.spec, resolved.datapath
    core, burst, mti = path.core, burst_stage(path), canceller(path)
    if not core.pulsed:
        raise InputError(f"a scene is made of pulses, and a {core.kind} core takes none. Remove the table.")
    if spec.output.complex is False:
        raise InputError("a scene is measured on I and Q. Remove the table, or output.complex.")
    if core.bins % core.output_lanes:
        raise InputError(
            f"the last bins never fill a beat. Make core.bins a multiple of {core.output_lanes}."
        )
    context = replace(spec.context, notes=[])
    keys = validate(SceneTable, table, context)
    train = pulse_train(spec, table)
    if mti and mti.coefficients.sets not in (1, len(train.intervals)):
        raise InputError(f"give one for each of the MTI's {mti.coefficients.sets} sets.", "intervals")

    if keys.set >= path.first.selectable_sets:
        raise InputError(f"the filter's last set is {path.first.selectable_sets - 1}.", "set")
    if keys.frequency_offset and core.traits.across_pulses:
        raise InputError("an MTI on its own takes bins, which have no IF. Remove it.", "frequency_offset")

    front, burst_keys = iq_keys(spec, keys.set), burst_table(replace(spec, context=context))
    burst_keys = burst_keys and burst_keys.of_set(keys.set)
    carrier = keys.if_frequency or front.if_frequency or (burst_keys.if_frequency if burst_keys else None)
    window = path.first.window
    if core.traits.across_pulses:
        carrier, pulse = None, np.ones(1)
    elif shape := keys.pulse or front.pulse:
        pulse = envelope(shape)
    else:
        pulse = usual_envelope(window)
    if carrier is None and not path.input.complex:
        raise InputError("missing. The input is real, and the filter names no carrier.", "if_frequency")
    transmit_centre = (len(pulse) - 1) / 2
    if burst:
        transmit_centre = float(np.mean(burst.window_of(keys.set)))
    if carrier is not None and not path.input.complex:
        pulse = _band_limited(pulse, carrier)

    lanes = core.samples_per_clock
    samples = round_up(path.first.samples_for(core.bins), lanes)
    products = path.filter.real_products / core.bin_spacing
    usual = min(_USUAL_SAMPLES, int(_USUAL_PRODUCTS / products))
    pulses = _pulse_count(keys, (samples + 2 * len(pulse)) * core.channels, usual, mti)
    full_scale = float(path.input.highest)
    scene = Scene(
        datapath=path,
        train=train,
        pulses=pulses,
        samples=samples,
        carrier=carrier,
        set=keys.set,
        pulse=pulse,
        frequency_offset=keys.frequency_offset,
        jitter_db=keys.amplitude_jitter,
        transmit_centre=transmit_centre,
        burst_amplitude=full_scale * 10 ** (keys.burst_level / 20),
        steady_reference=burst_keys is not None and burst_keys.reference == "cw",
        random_phase=keys.transmit_phase == "random" if keys.transmit_phase else burst is not None,
        targets=(),
        clutter=None,
        noise=keys.noise,
        offset=keys.offset,
        seed=keys.seed,
    )
    targets = []
    for index, target in enumerate(keys.targets):
        with located(table=f"targets[{index}]"):
            targets.append(_target(target, scene, full_scale))
    with located(table="clutter"):
        clutter = _clutter(keys.clutter, scene, full_scale) if keys.clutter else None
    return replace(scene, targets=tuple(targets), clutter=clutter)


def _pulse_count(keys: SceneTable, samples: int, usual: int, mti: FixedFilter | None) -> int:
    """`samples` are those of one pulse, and `usual` the most for a scene that states no count."""
    filling = mti.coefficients.taps - 1 if mti else 0
    fewest = filling + max(_FEWEST_OUTPUTS, 2 * len(keys.targets), mti.coefficients.sets if mti else 0)
    pulses = keys.pulses or max(fewest, min(filling + _USUAL_OUTPUTS, usual // samples))
    if pulses < fewest:
        raise InputError(f"{pulses} are too few to measure. Use {fewest} or more.", "pulses")
    if pulses * samples > limits.MAX_SCENE_SAMPLES:
        raise InputError(
            f"{pulses} pulses of {samples} samples pass the limit of {limits.MAX_SCENE_SAMPLES} samples. "
            "Use fewer pulses, or fewer bins.",
            "pulses",
        )
    return pulses


def _band_limited(pulse: NDArray[Any], carrier: float) -> NDArray[Any]:
    """The pulse after an IF filter. Without one, the image of its edges would never cancel."""
    to_image = abs(2 * carrier - round(2 * carrier))
    transition = min(to_image / 2, to_image - 1.2 * bandwidth_3db(pulse))
    if transition < 0.005:  # the band meets its image, which no filter can help
        return pulse
    reach = math.ceil(7.7 / transition / 2)
    taps = np.sinc(to_image * np.arange(-reach, reach + 1)) * np.kaiser(2 * reach + 1, _IF_FILTER_BETA)
    return convolve(pulse, taps / taps.sum())


def _doppler(value: float | str, train: SlowTime, key: str) -> float:
    doppler = doppler_hz(value, train.wavelength, key, timed=train.timed)
    if abs(doppler) > 1e6 * train.pulse_rate:
        raise InputError("is over a million times the pulse rate. Check its unit.", key)
    return doppler


def _target(keys: TargetTable, scene: Scene, full_scale: float) -> Target:
    path, train = scene.datapath, scene.train
    centres, core = bin_centres(path), path.core
    if keys.range is None:
        bin = core.bins // 2 if keys.bin is None else keys.bin
        if bin >= core.bins:
            raise InputError(f"the last bin is {core.bins - 1}.", "bin")
        centre = float(centres[bin])
    elif core.traits.across_pulses:
        raise InputError("an MTI on its own knows no ranges. Give `bin`.", "range")
    else:
        centre = scene.transmit_centre + keys.range
        bin = int(np.argmin(np.abs(centres - centre)))
        if abs(centres[bin] - centre) > max(core.bin_spacing, path.first.window) / 2:
            nearest, furthest = centres[[0, -1]] - scene.transmit_centre
            problem = f"{keys.range} samples lies outside the bins, which cover {nearest:g} to {furthest:g}."
            raise InputError(problem, "range")
    if keys.velocity is not None:
        doppler = _doppler(keys.velocity, train, "velocity")
    elif mti := canceller(path):
        dopplers = np.linspace(-0.4, 0.4, 33)[::-1] * train.pulse_rate + train.clutter_doppler
        doppler = float(
            dopplers[np.argmax(train.velocity_response(mti.coefficients.ideal, dopplers).round(9))]
        )
    else:
        doppler = train.pulse_rate / 4
    return Target(centre, bin, doppler, full_scale * 10 ** (keys.level / 20))


def _clutter(keys: ClutterTable, scene: Scene, full_scale: float) -> Clutter:
    path, train = scene.datapath, scene.train
    core, centres = path.core, bin_centres(path)
    width = train.judged_width if keys.width is None else _doppler(keys.width, train, "width")
    if not 0 <= width <= train.pulse_rate / 2:
        raise InputError(f"must lie from 0 to half the mean pulse rate, {train.pulse_rate / 2:.4g}.", "width")
    doppler = train.clutter_doppler if keys.velocity is None else _doppler(keys.velocity, train, "velocity")

    last_bin = core.bins - 1 if keys.last_bin is None else keys.last_bin
    if not keys.first_bin <= last_bin < core.bins:
        key = "first_bin" if keys.first_bin > last_bin else "last_bin"
        raise InputError(f"the clutter's bins must run upward, within 0 to {core.bins - 1}.", key)
    # At the ends of the range, clutter goes on for as far as any bin can see it.
    beyond, half_pulse = (path.first.window + len(scene.envelope)) / 2 - 1, (len(scene.envelope) - 1) / 2
    nearest = centres[keys.first_bin] - (core.bin_spacing / 2 if keys.first_bin else beyond)
    furthest = centres[last_bin] + (beyond if last_bin == core.bins - 1 else (core.bin_spacing - 1) / 2)
    if scene.burst and scene.burst.source == "receive":
        # The receiver is blanked while it samples the burst.
        burst_end = scene.burst.window_of(scene.set).stop
        nearest = max(nearest, burst_end + half_pulse)
    if furthest < nearest:
        raise InputError("the burst covers all of its bins. Use later ones, or clutter = false.")

    if keys.interpolation_taps and keys.method != "interpolated":
        raise InputError(
            'belongs to method = "interpolated". Add that, or remove this.', "interpolation_taps"
        )
    tones = len(spectrum_nodes(width, scene.times[-1])[0])
    affordable = tones * scene.pulses * (scene.samples * core.channels + 100) <= _EXACT_CLUTTER_WORK
    if keys.method == "exact" and not affordable:
        raise InputError(
            'so long a scene of such wide clutter needs "interpolated", or fewer pulses.', "method"
        )
    return Clutter(
        full_scale * 10 ** (keys.level / 20),
        width,
        doppler,
        range(math.ceil(nearest), math.floor(furthest) + 1),
        keys.method or ("exact" if affordable else "interpolated"),
        keys.interpolation_taps,
    )
