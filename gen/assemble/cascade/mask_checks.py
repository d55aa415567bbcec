"""What to tell the author of a decimator's or an interpolator's mask: its faults, and why none met it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from tapwright.gen import limits
from tapwright.gen.designers.decimator import Keys
from tapwright.gen.errors import InputError
from tapwright.gen.methods.bands.band_fit import require_transitions
from tapwright.gen.methods.multirate.estimates import Mask
from tapwright.gen.methods.response import frequency_text

_SLACK = 1e-9


def check_mask(keys: Keys, mask: Mask) -> None:
    require_transitions(mask.bands)
    if not any(band.attenuation_db for band in mask.bands):
        raise InputError(
            "no band says how far aliases and images must fall. Give one an attenuation.", "bands"
        )
    if not any(band.ripple_db for band in mask.bands):
        raise InputError('no passband has a limit. Add one, such as ripple = "0.1 dB".', "bands")
    for key in sorted(keys.model_fields_set & {"sfdr", "tunable"}) if keys.if_frequency is None else ():
        raise InputError(
            "this is a key of the mixer, which if_frequency adds. Add that, or remove this.", key
        )


def mask_warnings(keys: Keys, mask: Mask, rate: float | None, rises: bool, is_real: bool) -> Iterator[str]:
    """`rate` is the high one, and `is_real` says that the signal at that rate has no Q."""
    passing = np.concatenate([np.linspace(band.low, band.high, 9) for band in mask.bands if band.gain])
    turned = np.add.outer(np.arange(1, keys.factor) / keys.factor, passing)
    bare = np.abs(turned - np.rint(turned)).ravel()
    for band in (band for band in mask.bands if not band.gain):
        bare = bare[(bare < band.low - _SLACK) | (bare > band.high + _SLACK)]
    if len(bare):
        yield (
            f"The mask stops nothing at {frequency_text(float(bare.min()), rate)}, which is among the "
            f"passband's {'images' if rises else 'aliases'}. Let a stopband cover it, or lower the factor."
        )
    if keys.if_frequency is not None and is_real and not keys.tunable:
        apart = abs(2 * keys.if_frequency - round(2 * keys.if_frequency))
        if apart < mask.pass_edge + (mask.pass_edge if rises else mask.stop_edge):
            yield (
                f"A real signal has a mirror image, which lies only {frequency_text(apart, rate)} from this "
                "band. Move if_frequency further from 0 and from half the rate."
            )


def no_stages(keys: Keys, mask: Mask, rate: float | None, lanes: int) -> InputError:
    if (prime := _largest_prime(keys.factor)) > limits.MAX_RATE_CHANGE:
        return InputError(
            f"it has the prime factor {prime}, and one stage changes the rate by {limits.MAX_RATE_CHANGE} at "
            "the most. Choose another.",
            "filter.factor",
        )
    if keys.cic:
        return InputError(
            f"no CIC of order {limits.MAX_CIC_ORDER} or less, at a divisor of {keys.factor}, meets this "
            f"mask, whose passband reaches {frequency_text(mask.pass_edge, rate)}. Remove this key, or "
            "choose a factor with 2 or 4 in it.",
            "filter.cic",
        )
    beats = f", at {lanes} samples a clock" * (lanes > 1)
    return InputError(
        f"no stages of up to {limits.MAX_SOLVED_TAPS} taps were found that meet this mask{beats}. Widen its "
        "narrowest transition, relax a limit, or choose a factor with more small divisors.",
        "filter.bands",
    )


def _largest_prime(number: int) -> int:
    divisor = next((each for each in range(2, math.isqrt(number) + 1) if number % each == 0), None)
    return _largest_prime(number // divisor) if divisor else number
