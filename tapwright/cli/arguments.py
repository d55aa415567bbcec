"""The command line's grammar. It imports nothing slow, so ``--help`` answers at once."""

from __future__ import annotations

import argparse
import difflib
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files import format_names
from tapwright.version import __version__

_EPILOG = """\
to start:
  tapwright new equiripple > lowpass.toml
  tapwright run lowpass.toml -o build/lowpass

exit status: 0 all held; 1 a mismatch or a missed requirement; 2 bad input;
3 a tool is missing or failed. `tapwright COMMAND --help` tells more."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if wrong := re.search(r"invalid choice: '(.*)' \(choose from (.*)\)", message):
            close = difflib.get_close_matches(wrong[1], re.findall(r"\w+", wrong[2]), n=1)
            message += f". Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"{message.rstrip('.')}{'.' * (message[-1] != '?')} See `{self.prog} --help`.")


def parser() -> argparse.ArgumentParser:
    root = _Parser(
        prog="tapwright",
        description="From a filter spec to fixed-point Verilog that is shown to be bit-exact.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"tapwright {__version__}")
    _printing(root)
    commands = root.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, (summary, add_arguments) in _COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}. {add_arguments.__doc__ or ''}"
        command = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        add_arguments(command)
        _printing(command)
    return root


def _printing(command: argparse.ArgumentParser) -> None:
    # Without a default, either flag may stand before the command or after it.
    flag: dict[str, Any] = {"action": "store_true", "default": argparse.SUPPRESS}
    command.add_argument("--json", help="print the result, or the error, as JSON", **flag)
    command.add_argument("-q", "--quiet", help="show no progress", **flag)


def _path(text: str) -> Path:
    # An unset shell variable would otherwise name the working folder.
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text)


def _whole(least: int, most: int | None = None) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[-+]?\d{1,30}", text) or not least <= int(text) <= (most or math.inf):
            span = f"from {least} to {most}" if most else f"of {least} or more"
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number {span}")
        return int(text)

    return parse


def _widths(most: int) -> Callable[[str], list[int]]:
    def parse(text: str) -> list[int]:
        widths: list[int] = []
        for part in text.split(","):
            span = re.fullmatch(r"(\d+)(?::(\d+)(?::([1-9]\d*))?)?", part.strip())
            if not span:
                raise argparse.ArgumentTypeError(f"{text!r} is not like 8:18, 8:18:2 or 8,12,16")
            low, high = (_whole(2, most)(end) for end in (span[1], span[2] or span[1]))
            if low > high:
                raise argparse.ArgumentTypeError(f"{part!r} runs backwards. Write {high}:{low}")
            widths += range(low, high + 1, int(span[3] or 1))
        return widths

    return parse


def _bundle(command: argparse.ArgumentParser) -> None:
    command.add_argument("bundle", type=_path, metavar="DIR", help="a bundle's folder")


def _build(command: argparse.ArgumentParser) -> None:
    """It needs no simulator or C++ compiler."""
    command.add_argument("spec", type=_path, metavar="SPEC", help="a TOML spec; `tapwright new` prints one")
    command.add_argument(
        "-o", "--out", "--output", type=_path, metavar="DIR", help="where to write (default: build/NAME)"
    )


def _farm(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("-j", "--jobs", type=_whole(1), metavar="N", help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run the jobs on this Dask cluster")


def _regression(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--seed", type=_whole(0), metavar="N", help="the first seed of the stimulus (default: 1)")
    add("--seeds", type=_whole(1), metavar="N", help="how many seeds to run (default: 1)")
    add("--samples", type=_whole(1), metavar="N", help="samples of bulk noise for each seed")
    add("--simulator", choices=("verilator", "icarus", "ghdl"), help="default: verilator; ghdl for VHDL")
    add("--waves", action="store_true", default=None, help="write FST waveforms to DIR/waves")
    add("--timeout", type=_whole(1), metavar="SECONDS", help="give up on a simulator that stands still")
    _farm(command)


def _run(command: argparse.ArgumentParser) -> None:
    """Open DIR/report.html afterwards. A spec's [scene] also goes through the Verilog."""
    _build(command)
    _regression(command)


def _verify(command: argparse.ArgumentParser) -> None:
    """It simulates the Verilog as it lies there, edited or not. Specs are built first."""
    add = command.add_argument
    add("targets", type=_path, nargs="+", metavar="DIR|SPEC", help="several give one summary and one status")
    add("-o", "--out", type=_path, metavar="DIR", help="specs are built into DIR/NAME (default: build)")
    add(
        "--rtl",
        type=_path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="your own Verilog, SystemVerilog or VHDL in place of NAME.v",
    )
    add("--top", metavar="MODULE", help="its top module (default: NAME)")
    add(
        "--port",
        action="append",
        metavar="OURS=THEIRS",
        help="its name for a port: rst=!reset_n inverts, OURS= says it has none, 1=NAME ties one high",
    )
    add("--parameter", action="append", metavar="NAME=VALUE", help="a Verilog parameter or a VHDL generic")
    add("--junit", type=_path, metavar="FILE", help="also write one JUnit file for them all")
    _regression(command)


def _recording(command: argparse.ArgumentParser, required: bool = True) -> None:
    add = command.add_argument
    add(
        "-i",
        "--input",
        type=_path,
        required=required,
        metavar="FILE",
        help=".npy, SigMF, WAV, CSV, .mat, HDF5 or raw",
    )
    add("--input-format", choices=format_names.READ_SAMPLES, metavar="FORMAT", help="one of %(choices)s")
    add("--scale", type=float, metavar="X", help="input words for a value of 1 in the file")
    add("--variable", metavar="NAME", help="which array of a MAT, HDF5 or .npz file")
    add("--column", help="of a table or a logic analyser's capture: a heading or a number; I,Q for a pair")
    add("--valid", metavar="NAME", help="of a capture: take only the rows in which this probe is 1")
    add("--radix", type=int, choices=(2, 8, 10, 16), help="of that column's words")
    add("--bits", type=_whole(1), metavar="N", help="the width of those words")
    add("--unsigned", action="store_true", default=None, help="they are offset binary, not two's complement")
    add("--axes", metavar="LIST", help="the array's axes, such as pulse,channel,sample")
    add("--pulse-length", type=_whole(1), metavar="N", help="samples a pulse, where the file is one long row")
    add("--burst", type=_path, metavar="FILE", help="samples for the burst_in port")
    add("--set", type=_whole(0), metavar="N", help="the coefficient set to select (default: 0)")


def _filter(command: argparse.ArgumentParser) -> None:
    """Integer files hold raw words; floats are scaled so that 1 is full scale."""
    _bundle(command)
    _recording(command)
    add = command.add_argument
    add("-o", "--output", type=_path, required=True, metavar="FILE", help="where to write")
    add("--output-format", choices=format_names.SAMPLES, metavar="FORMAT", help="default: by the extension")
    add("--engine", choices=("rtl", "fixed", "float"), help="the Verilog (default), or a model of it")
    add("--maps", type=_path, metavar="FILE", help="of a receiver or an MTI: range-Doppler maps, as .html")


def _compare(command: argparse.ArgumentParser) -> None:
    """It gives the SQNR and its causes, and writes compare.html. It reads the recording as `filter` does."""
    _bundle(command)
    _recording(command)
    add = command.add_argument
    add(
        "-o", "--out", "--output", type=_path, metavar="PATH", help="a folder or an .html file (default: DIR)"
    )
    add("--engine", choices=("rtl", "fixed"), help="the Verilog (default), or its integer model")


def _sweep(command: argparse.ArgumentParser) -> None:
    """It writes sweep.csv, sweep.svg and sweep.html. In the spec's bundle, the report gains the plots.
    With --input, it also gives the SQNR on that recording, as `compare` would."""
    _build(command)
    add = command.add_argument
    add(
        "--coefficient-bits",
        type=_widths(limits.MAX_COEFFICIENT_BITS),
        metavar="WIDTHS",
        help="such as 8:18 (the default), 8:18:2 or 8,12,16",
    )
    add(
        "--output-bits",
        type=_widths(limits.MAX_OUTPUT_BITS),
        metavar="WIDTHS",
        help="default: the spec's, or 8:24:2 without taps",
    )
    _recording(command, required=False)
    _farm(command)


def _synth(command: argparse.ArgumentParser) -> None:
    """It uses Yosys and nextpnr, the system's or the synth extra's. The report gains the figures."""
    _bundle(command)
    add = command.add_argument
    add("--target", choices=("xc7", "ecp5", "ice40"), help="default: the spec's core.target, or else xc7")
    add("--seeds", type=_whole(0), metavar="N", help="place-and-route runs; 0 for none (default: 3)")
    add("--netlist", type=_path, metavar="FILE", help="also write the netlist, as Verilog")
    add("-j", "--jobs", type=_whole(1), metavar="N", help="runs at a time (default: one a core)")


def _convert(command: argparse.ArgumentParser) -> None:
    """IN's format is told by its content, and OUT's by its extension."""
    add = command.add_argument
    add("source", type=_path, metavar="IN")
    add("destination", type=_path, metavar="OUT")
    add("--format", choices=format_names.READ, metavar="FORMAT", help="IN's: one of %(choices)s")
    add("--to", choices=format_names.WRITTEN, metavar="FORMAT", help="OUT's; by default .mif is Intel's")
    add("--bits", type=_whole(1), metavar="N", help="the width of IN's words")
    add("--radix", type=int, choices=(2, 8, 10, 16), help="of a bare list of words")
    add("--unsigned", action="store_true", default=None, help="IN's words are not two's complement")
    add("--column", help="a number from 1, a heading, or tx or rx in an .ftr file")
    add("--variable", metavar="NAME", help="which array or filter, where IN has several")
    add("--sets", type=_whole(1), metavar="N", help="split the list into this many sets")
    add("--complex", action=argparse.BooleanOptionalAction, help="values are real and imaginary pairs")
    add("--lines", metavar="FIRST-LAST", help="read only these lines of IN")
    add("--reverse", action=argparse.BooleanOptionalAction, help="IN's last tap meets the newest sample")
    add("--floats", action="store_true", default=None, help="IN's words are the bits of IEEE 754 numbers")
    add("--output-bits", type=_whole(1), metavar="N", help="round or widen the taps to this width")
    add("--fraction-bits", type=int, metavar="N", help="the binary point of OUT's words")
    add("--name", help="the identifier, where OUT is source code")


def _new(command: argparse.ArgumentParser) -> None:
    """Without KIND it lists the kinds."""
    command.add_argument("kind", nargs="?", metavar="KIND", help="such as equiripple, file, matched or mti")


def _report(command: argparse.ArgumentParser) -> None:
    """It simulates nothing. The status is 1 if the Verilog failed, or changed after it was verified."""
    _bundle(command)


def _setup(command: argparse.ArgumentParser) -> None:
    """It fetches Verilator, and a C++ compiler, only where the machine has none that will do."""


def _schema(command: argparse.ArgumentParser) -> None:
    """Editors use it to complete and check keys."""
    command.add_argument("--markdown", action="store_true", help="print it as a reference page")


_COMMANDS: dict[str, tuple[str, Callable[[argparse.ArgumentParser], None]]] = {
    "run": ("build, verify and report: the main job", _run),
    "build": ("write a bundle: Verilog, coefficients and testbench", _build),
    "verify": ("run the regression on bundles or specs", _verify),
    "filter": ("pass your samples through the core or a model", _filter),
    "compare": ("set the core against its float design, on your samples", _compare),
    "sweep": ("show loss and cost against word length", _sweep),
    "synth": ("measure FPGA resources and clock rate", _synth),
    "convert": ("convert a coefficient file to another format", _convert),
    "new": ("print a commented spec that runs as it is", _new),
    "report": ("write the report for a bundle as it now stands", _report),
    "setup": ("get the simulator now, and list the tools found", _setup),
    "schema": ("print the spec's JSON schema", _schema),
}
