"""The tables that every spec shares, and the `Spec` that holds them. Each designer checks its own table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tapwright.gen import limits
from tapwright.gen.errors import InputError, located
from tapwright.gen.files.parsing.text import read_text
from tapwright.gen.fixed.core import CoreKind, Target
from tapwright.gen.fixed.formats import Overflow, Rounding
from tapwright.gen.fixed.names import check_name, legal_name
from tapwright.gen.fixed.shell import Control, FlowKind, Language, Reset
from tapwright.gen.spec.quantities import Context, Gain, Hertz, Samples, Table
from tapwright.gen.spec.toml_text import parse_toml
from tapwright.gen.spec.validation import validate

CoefficientBits = Annotated[int, Field(ge=2, le=limits.MAX_COEFFICIENT_BITS)]
OutputBits = Annotated[int, Field(ge=2, le=limits.MAX_OUTPUT_BITS)]
FractionBits = Annotated[int, Field(ge=-limits.MAX_FRACTION_BITS, le=limits.MAX_FRACTION_BITS)]
Effort = Literal["low", "normal", "high", "max"]
Method = Literal["auto", "optimize", "round", "fewest_adders"]
LEEWAY_DB = 6.0  # the SQNR that "auto" may give up against plain rounding


class _WordTable(Table):
    def resized(self, bits: int) -> Self:
        """The table at another width. A stated binary point keeps its distance from the sign bit."""
        own = self.model_dump()
        stated = own["fraction_bits"] is not None and isinstance(own["bits"], int)
        fraction_bits = own["fraction_bits"] + bits - own["bits"] if stated else None
        return self.model_copy(update={"bits": bits, "fraction_bits": fraction_bits})


class CoefficientsTable(_WordTable):
    bits: CoefficientBits | Literal["auto"] = Field(18, description="Word length; `auto` finds the fewest.")
    fraction_bits: FractionBits | None = Field(
        None, description="Default: as many as fit, or `bits − 1` for taps given as integer words."
    )
    method: Method = Field(
        "auto",
        description=f"`auto` searches the integers within {LEEWAY_DB:g} dB of rounding's SQNR, "
        "`optimize` at any SQNR, and `round` takes the nearest. `fewest_adders` meets the limits with the "
        "fewest adders, in `bits` at most.",
    )
    effort: Effort = Field("normal", description="How much work the search may do.")
    floating_gain: bool = Field(False, description="Let the search choose the overall gain.")
    reloadable: bool = Field(False, description="Add a port that loads new taps while running.")
    keep_symmetry: bool = Field(
        False, description="Fold a reloadable core; loads must then be symmetric too."
    )

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.method == "fewest_adders" and self.reloadable:
            raise InputError(
                'method = "fewest_adders" builds the taps into the logic, so none can be loaded. Remove this '
                "key, or that method.",
                "reloadable",
            )
        return self

    @property
    def ordinary(self) -> CoefficientsTable:
        """The table with the default method in place of ``"fewest_adders"``."""
        return self.changed(method="auto") if self.method == "fewest_adders" else self

    def changed(self, **changes: Any) -> CoefficientsTable:
        """The table with these keys changed. Plain rounding chooses no gain."""
        if changes.get("method") == "round":
            changes["floating_gain"] = False
        return self.model_copy(update=changes)


class InputTable(Table):
    bits: int = Field(
        16,
        ge=1,
        le=limits.MAX_INPUT_BITS,
        description="Word length. 1 is a PDM stream: 1 stands for +1, and 0 for −1.",
    )
    fraction_bits: FractionBits | None = Field(None, description="Default: `bits − 1`.")
    complex: bool | None = Field(None, description="I/Q input. Default: false, unless the kind needs it.")


class OutputTable(_WordTable):
    bits: OutputBits | Literal["auto"] | None = Field(
        None, description="Default: full precision, or with `gain` the input's; 24 for PDM."
    )
    fraction_bits: FractionBits | None = Field(
        None, description="Default: as many as can never overflow, or with `gain` the input's range."
    )
    gain: Gain | None = Field(
        None,
        ge=1e-12,
        le=1e12,
        description="From the input's full scale to the output's, in band: a number, or a level in dB. "
        "Default: the taps as designed.",
    )
    complex: bool | None = Field(None, description="`false` puts out the real part alone.")
    rounding: Rounding = Field("half_even", description="How dropped bits are rounded.")
    overflow: Overflow = Field("saturate", description="What becomes of a sum that does not fit.")

    @property
    def widest(self) -> OutputTable:
        """The table with full precision in place of ``"auto"``."""
        return self.model_copy(update={"bits": None}) if self.bits == "auto" else self


class CoreTable(Table):
    kind: CoreKind | None = Field(None, description="Default: the natural one for the filter.")
    target: Target = Field("generic", description="The FPGA family whose multipliers the plan should fit.")
    decimate: int | None = Field(
        None, ge=1, le=limits.MAX_RATE_CHANGE, description="Keep one output in this many."
    )
    interpolate: int | None = Field(
        None, ge=1, le=limits.MAX_RATE_CHANGE, description="Outputs for each input."
    )
    channels: int = Field(1, ge=1, le=limits.MAX_CHANNELS, description="Signals that share the taps.")
    clocks_per_sample: int = Field(
        1,
        ge=1,
        le=limits.MAX_CLOCKS_PER_SAMPLE,
        description="Clocks that each input beat may take. With `clock`: the most that keep up.",
    )
    samples_per_clock: limits.Lanes = Field(
        1, description="Samples in each input beat. With `clock`: the fewest that keep up."
    )
    bins: int | None = Field(None, ge=1, le=limits.MAX_BINS, description="Range bins a pulse.")
    bin_spacing: Samples | None = Field(
        None, ge=1, le=limits.MAX_BIN_SPACING, description="From bin to bin: samples, a time or a range."
    )
    first_sample: Samples = Field(
        0, ge=0, le=limits.MAX_FIRST_SAMPLE, description="Where bin 0's window starts."
    )
    sample_ram: bool | None = Field(
        None, description="`range_bins`: false stores no samples, at up to twice the multipliers."
    )
    runtime_geometry: bool = Field(
        False, description="Gives a reloadable receiver the `cfg_*` ports and run-time length of a lone core."
    )
    least_bin_spacing: Samples | None = Field(
        None,
        ge=1,
        le=limits.MAX_BIN_SPACING,
        description="With `runtime_geometry`: the closest bins that the later stages are sized for. Default: "
        "any that the filter can give.",
    )
    multipliers: int | None = Field(
        None,
        ge=0,
        description="The most that the core may use. Fixed taps beyond them become shifts and adders.",
    )


class InterfaceTable(Table):
    reset: Reset = Field("active_high", description="Active low names the port `rst_n`.")
    flow: FlowKind = Field(
        "backpressure", description="`valid` has no `tready` and no output buffer: the source keeps the rate."
    )
    tlast: bool = Field(False, description="Carry packet ends through a one-channel stream.")
    control: Control = Field(
        "ports", description="`axi4_lite` puts reload, set selection, geometry and status behind registers."
    )
    language: Language = Field("verilog", description="`vhdl` adds `NAME.vhd`.")


class StageTable(Table):
    """The keys that a ``[[stage]]`` has beside those of its kind."""

    decimate: int | None = Field(
        None, ge=1, le=limits.MAX_RATE_CHANGE, description="Keep one output in this many."
    )
    interpolate: int | None = Field(
        None, ge=1, le=limits.MAX_RATE_CHANGE, description="Outputs for each input."
    )
    bits: CoefficientBits | Literal["auto"] | None = Field(
        None, description="Of its taps. Default: `coefficients.bits`."
    )
    output_bits: OutputBits | None = Field(
        None, description="Default: enough that all such words together add under 0.1 dB of noise."
    )


class TopLevel(Table):
    name: str | None = Field(None, description="The Verilog module. Default: the file's stem.")
    sample_rate: Hertz | None = Field(None, gt=0, description="Of the input; lets other keys carry units.")
    clock: Hertz | None = Field(
        None,
        ge=1e-3,
        le=1e12,
        description="The core's clock. It chooses `clocks_per_sample` and `samples_per_clock` so that the "
        "core sustains `sample_rate`, and goes into the constraints.",
    )
    filter: dict[str, Any] = Field(default_factory=dict)
    stage: list[dict[str, Any]] = Field(default_factory=list, min_length=1, max_length=limits.MAX_STAGES)
    coefficients: dict[str, Any] = Field(default_factory=dict)
    input: dict[str, Any] = Field(default_factory=dict)
    output: dict[str, Any] = Field(default_factory=dict)
    core: dict[str, Any] = Field(default_factory=dict)
    interface: dict[str, Any] = Field(default_factory=dict)
    burst: dict[str, Any] | None = None
    mti: dict[str, Any] | None = None
    scene: dict[str, Any] | None = None
    require: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Spec:
    """A parsed spec. The tables that are still dicts are validated later, by the code that uses them."""

    name: str
    context: Context
    filter: dict[str, Any]
    coefficients: CoefficientsTable
    input: InputTable
    output: OutputTable
    core: CoreTable
    burst: dict[str, Any] | None
    mti: dict[str, Any] | None
    scene: dict[str, Any] | None
    require: dict[str, Any]
    document: Mapping[str, Any]  # as the user gave it
    source: Path | None = None
    interface: InterfaceTable = field(default_factory=InterfaceTable)
    clock: float | None = None  # in Hz
    stages: tuple[dict[str, Any], ...] = ()  # in place of `filter`, which is then empty
    tap_gain: float | None = None  # for one stage of a cascade: the factor on its weights

    @property
    def later_tables(self) -> list[str]:
        """The names of the spec's tables that each add a stage after the filter, in signal order."""
        return [name for name in ("burst", "mti") if getattr(self, name) is not None]


def parse_spec(document: Mapping[str, Any], source: Path | None = None) -> Spec:
    """A spec from its tables. Paths in it are relative to `source`, or else to the working folder."""
    with located(file=source):
        _check_filter_or_stages(document)
        top = validate(TopLevel, dict(document), Context(homes=_homes()))
        if top.clock and not top.sample_rate:
            raise InputError(
                'needs a sample_rate to sustain. Add one beside it, as in sample_rate = "10 MHz".',
                "clock",
            )
        context = Context(top.sample_rate, source.parent if source else Path(), homes=_homes())
        tables: dict[str, Any] = {}
        for name, model in _TABLES.items():
            with located(table=name):
                tables[name] = validate(model, getattr(top, name), context)
        coefficients = tables["coefficients"]
        if "bits" in coefficients.model_fields_set and coefficients.bits != "auto":
            context = replace(context, coefficient_bits=coefficients.bits)
        return Spec(
            name=_module_name(top.name, source, context),
            context=context,
            filter=top.filter,
            burst=top.burst,
            mti=top.mti,
            scene=top.scene,
            require=top.require,
            document=document,
            source=source,
            clock=top.clock,
            stages=tuple(top.stage),
            **tables,
        )


def load_spec(path: Path) -> Spec:
    with located(file=path):
        return parse_spec(parse_toml(read_text(path, limits.MAX_SPEC_BYTES)), path)


def _check_filter_or_stages(document: Mapping[str, Any]) -> None:
    if "stage" not in document:
        if "filter" not in document and set(document) <= {"kind", *TopLevel.model_fields, *_FILTER_KEYS}:
            raise InputError(
                "missing. A spec needs a [filter] table; `tapwright new KIND` prints one.", "filter"
            )
    elif "filter" in document:
        raise InputError("[[stage]] tables stand in place of [filter]. Make that a [[stage]] too.", "filter")
    elif isinstance(document["stage"], Mapping):
        raise InputError("each stage's heading has two pairs of brackets. Write [[stage]].", "stage")


def _module_name(stated: str | None, source: Path | None, context: Context) -> str:
    if stated is not None:
        return check_name(stated)
    name = legal_name(source.stem if source else "")
    if source and name != source.stem:
        context.notes.append(f"{source.stem!r} cannot name a module, so it is {name}. Set `name` to choose.")
    return name


def _homes() -> dict[str, str]:
    """Map each well-known key to the place where it belongs, for the error about a misplaced one."""
    tables = {"filter": ("kind", *_FILTER_KEYS), "require": _REQUIRE_KEYS}
    tables |= {name: tuple(model.model_fields) for name, model in _TABLES.items()}
    homes = {
        key: "in " + " or ".join(f"[{name}]" for name in tables if key in tables[name])
        for keys in tables.values()
        for key in keys
    }
    return homes | dict.fromkeys(
        ("name", "sample_rate", "clock"), "at the top of the spec, above the first [table]"
    )


_FILTER_KEYS = ("taps", "bands", "length", "window", "path", "values", "if_frequency", "pulses", "intervals")
_REQUIRE_KEYS = ("passband_ripple", "stopband_attenuation", "snr_loss", "improvement_factor")
_TABLES: dict[str, type[Table]] = {
    "coefficients": CoefficientsTable,
    "input": InputTable,
    "output": OutputTable,
    "core": CoreTable,
    "interface": InterfaceTable,
}
