"""Fills the HTML templates: the report, the pages of a sweep and a comparison, and what a notebook shows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tapwright.gen.figures import Picture, Plot, counted
from tapwright.gen.files.samples.input_words import scale_advice
from tapwright.gen.fixed.whole import ceil_div
from tapwright.gen.loss.assessment import Overlay
from tapwright.gen.model.register_map import registers
from tapwright.gen.model.shell_ports import ports
from tapwright.reporting import compare_text, datasheet, highlights, wording
from tapwright.reporting.compare_facts import CompareFacts
from tapwright.reporting.core_facts import CoreFacts
from tapwright.reporting.svg.axes import HEIGHT, WIDE, WIDTH, svg, text
from tapwright.reporting.svg.charts import overlay_chart, plot_chart
from tapwright.reporting.svg.diagram import draw_diagram
from tapwright.reporting.svg.pictures import draw_picture
from tapwright.reporting.svg.plots import draw_chart
from tapwright.reporting.sweep_facts import SweepFacts
from tapwright.reporting.tap_plots import tap_plots
from tapwright.version import __version__

if TYPE_CHECKING:
    from tapwright.gen.scene.recorded import RecordedPulses


def report_page(result: CoreFacts) -> str:
    path = result.manifest.datapath
    named = {"" if stage.is_main else stage.title: stage.coefficients for stage in path.filter_stages}
    return _render(
        "report.html",
        result=result,
        taps=[plot for name, taps in named.items() for plot in tap_plots(taps, name)],
        diagram=draw_diagram(path),
        ports=ports(path),
        registers=registers(path).values(),
    )


def sweep_page(sweep: SweepFacts) -> str:
    return _render("sweep.html", sweep=sweep)


def compare_page(compared: CompareFacts) -> str:
    return _render("compare.html", compared=compared, text=compare_text, scale_advice=scale_advice)


def maps_page(name: str, input: str, pulses: RecordedPulses) -> str:
    return _render("maps.html", name=name, input=input, pulses=pulses)


def notebook_view(result: CoreFacts) -> str:
    verdict = highlights.verdict(result)
    headings, rows = highlights.figure_table(result, highlights.leading_figures(result, 16))
    return _render(
        "notebook.html",
        title=f"{verdict.word} {result.name}: {verdict.reason}",
        lines=[datasheet.headline(result.manifest), *map(str, result.missed), *result.warnings],
        columns=["", *headings, ""],
        rows=rows,
        drawings=result.assessment.plots[:2],
    )


def sweep_notebook_view(sweep: SweepFacts) -> str:
    table = sweep.table
    return _render(
        "notebook.html",
        title=sweep.advice,
        lines=[],
        columns=table.columns,
        rows=wording.listed(table),
        drawings=sweep.plots[:2],
    )


def compare_notebook_view(compared: CompareFacts) -> str:
    columns, rows = compare_text.stage_table(compared)
    return _render(
        "notebook.html",
        title=f"{compared.name}: {compare_text.engine(compared)} against the float design",
        lines=[*[compare_text.mismatch(compared)] * bool(compared.mismatches), *compared.warnings],
        columns=columns,
        rows=rows,
        drawings=(*(compared.pulses.drawings if compared.pulses else ()), *compared.plots),
    )


def drawn(
    drawing: Overlay | Plot | Picture, wide: bool = False, interactive: bool = True
) -> tuple[str, Markup]:
    """Draw a plot or a map, and return its title and its SVG."""
    width = WIDE if wide else WIDTH
    if isinstance(drawing, Picture):
        return drawing.title, draw_picture(drawing, width, interactive)
    chart = overlay_chart(drawing) if isinstance(drawing, Overlay) else plot_chart(drawing)
    return chart.title, draw_chart(chart, width, interactive)


def sheet(plots: Sequence[Plot]) -> str:
    """The plots in one SVG file, two abreast."""
    cell_width, cell_height = WIDTH + 30, HEIGHT + 40
    cells = []
    for index, plot in enumerate(plots):
        title, drawing = drawn(plot, interactive=False)
        cells.append(
            Markup('<g transform="translate({} {})"><g font-weight="600" font-size="14">{}</g>{}</g>').format(
                15 + index % 2 * cell_width,
                34 + index // 2 * cell_height,
                text(0, -10, title, "start"),
                drawing,
            )
        )
    size = min(len(plots), 2) * cell_width, ceil_div(len(plots), 2) * cell_height
    return str(svg(*size, "Word-length sweep", cells)) + "\n"


def _render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=wording.number, quantity=wording.quantity, counted=counted)
    environment.globals.update(
        version=__version__,
        datasheet=datasheet,
        highlights=highlights,
        drawn=drawn,
        listed=wording.listed,
        asset=lambda name: Markup(files(__package__).joinpath("templates", name).read_text("utf-8")),
    )
    return environment
