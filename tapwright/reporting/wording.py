"""Numbers and formats as an engineer would write them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from tapwright.gen.figures import Listing, counted
from tapwright.gen.files.samples.input_words import scale_advice
from tapwright.gen.fixed.formats import Format

Cell = float | str | None

_MULTIPLES = {"Hz": {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3}, "s": {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}}


def number(value: Cell, unit: str = "") -> str:
    """Write a number to three or four significant digits, or in full if it is whole.

    >>> number(3.14159), number(65536), number(-80.123, "dB")
    ('3.142', '65,536', '−80.12')
    """
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return "–"
    size, in_db = abs(value), unit.startswith("dB")
    if math.isinf(size):
        digits = "∞"
    elif size < 1e-10 * in_db or size == 0:  # so few decibels are float noise
        return "0"
    elif isinstance(value, int) or (size == round(size) and size < 1e15 and not in_db):
        digits = f"{int(size):,}" if size >= 10_000 else str(int(size))
    elif 1e-4 <= size < 1e9:
        digits = _with_places(size, _places(size, in_db))
    else:
        mantissa, exponent = f"{size:.2e}".split("e")
        digits = f"{mantissa}e{int(exponent)}".replace("-", "−")
    return "−" * (value < 0) + digits


def numbers(values: Sequence[Cell], unit: str = "") -> list[str]:
    """Write values that will be compared by eye. Those alike in size get the same decimal places."""
    sizes = [
        abs(value) for value in values if isinstance(value, int | float) and math.isfinite(value) and value
    ]
    if all(size == round(size) for size in sizes) or not 1e-4 <= min(sizes) <= max(sizes) < 100 * min(sizes):
        return [number(value, unit) for value in values]
    in_db = unit.startswith("dB")
    places = max(_places(max(sizes), in_db), _places(min(sizes), in_db) - 1)
    return [
        "−" * (value < 0) + _with_places(abs(value), places)
        if isinstance(value, int | float) and math.isfinite(value)
        else number(value)
        for value in values
    ]


def listed(listing: Listing) -> list[tuple[str, ...]]:
    """A listing's rows as text."""
    units = ("dB" * title.rstrip(")").endswith("dB") for title in listing.columns)
    columns = map(numbers, zip(*listing.rows, strict=True), units)
    return list(zip(*columns, strict=True))


def _places(size: float, in_db: bool) -> int:
    decade = math.floor(math.log10(size))
    return max(2 - decade, 2) if in_db or size < 0.1 else max(3 - decade, 0)


def _with_places(size: float, places: int) -> str:
    return f"{size:,.{places}f}" if size >= 10_000 else f"{size:.{places}f}"


def prefixed(value: float, unit: str) -> tuple[float, str]:
    """The multiple of `unit` that suits `value`: its size and its name."""
    sizes = _MULTIPLES.get(unit, {}) if math.isfinite(value) and value else {}
    return next(((size, name) for name, size in sizes.items() if abs(value) >= size), (1.0, unit))


def quantity(value: float, unit: str = "") -> str:
    scale, unit = prefixed(value, unit)
    written = number(value if scale == 1 else value / scale, unit)
    return f"{written}{' ' * (unit != '°')}{unit}".rstrip()


def q_notation(format: Format) -> str:
    """Write a format as Qm.n, where m counts the sign bit: 16 bits with 15 fraction bits are Q1.15."""
    return f"Q{format.bits - format.fraction_bits}.{format.fraction_bits}".replace("-", "−")


def clipping(clipped_inputs: int, overflows: int, fitting_scale: float | None) -> list[str]:
    """The line that heads a result for a recording that did not fit, or no line."""
    counts = {"input value": clipped_inputs, "output": overflows}
    what = " and ".join(counted(count, thing) for thing, count in counts.items() if count)
    return (
        [f"CLIPPED  {what} did not fit. {scale_advice(fitting_scale, clipped_inputs > 0)}."] if what else []
    )


def word(format: Format) -> str:
    return f"{format.bits}-bit{' I/Q' * format.complex}"
