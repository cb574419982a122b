"""The house style of figures, and a figure as a block of a report."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from netsurv_nb.display.charts import CurvesChart, DotsChart
from netsurv_nb.display.fonts import FAMILIES

# Okabe and Ito's colour-blind-safe colours, without the yellow that vanishes on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#666666"
# Inches; a figure this wide fills the page.
WIDTH = 7.6
# A figure this wide fills a phone's screen.
NARROW = 3.9
PRINT_DPI = 300
# At this scale text of 8 points is 10 pixels high. A narrower screen pans the figure and does not shrink it.
LEGIBLE_PIXELS_PER_INCH = 90


@cache
def _style() -> dict[Any, Any]:
    return {
        "axes.axisbelow": True,
        "axes.edgecolor": GREY,
        "axes.grid": True,
        "axes.grid.axis": "y",
        "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 10,
        "figure.constrained_layout.w_pad": 0.06,
        "figure.facecolor": "white",
        "font.size": 9,
        "grid.color": "#e4e4e4",
        "legend.frameon": False,
        "lines.linewidth": 1.7,
        # Journals ask for fonts that stay text, which matplotlib's default does not.
        "pdf.fonttype": 42,
        "svg.fonttype": "none",
        "svg.hashsalt": "netsurv-nb",
        # Text is then as wide in a PNG as in the SVG, for which the layout is worked out.
        "text.hinting": "no_hinting",
        # A label such as $x^$ is the user's text, not a formula.
        "text.parse_math": False,
        "text.usetex": False,
    }


@contextmanager
def house_style() -> Iterator[None]:
    with (
        matplotlib.rc_context(_style() | {"font.family": [*FAMILIES, "sans-serif"]}),
        warnings.catch_warnings(),
    ):
        # `fonts.cover` has warned of these already, in words that name the label.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def ordered_colours(number: int) -> list[str]:
    """From light to dark. Viridis keeps its order in grey and for the colour-blind; its yellow is left out."""
    return [
        to_hex(matplotlib.colormaps["viridis"](0.78 * (1 - n / max(number - 1, 1)))) for n in range(number)
    ]


def new_figure(height: float = 4.2, width: float = WIDTH) -> Figure:
    """A page-wide figure that pyplot does not know of, so none piles up in a long-lived kernel."""
    return Figure(figsize=(width, height), layout="constrained")


@contextmanager
def axes_for(ax: Axes | None) -> Iterator[Axes]:
    """For a result's ``plot``: the caller's axes, or new ones that pyplot will show."""
    with house_style():
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=(WIDTH, 4.2), layout="constrained")[1]
        yield ax


@dataclass(frozen=True, eq=False)
class FigureBlock:
    """``draw`` is called in the house style. ``name`` names the files, so it is never the user's text.

    ``alt`` tells a reader who cannot see the figure what it shows. ``draw_narrow`` lays it out for a phone, where
    any other figure is panned. A figure of curves or dots also has its ``chart``, for drawing by other means.
    """

    name: str
    caption: str
    alt: str
    draw: Callable[[], Figure]
    draw_narrow: Callable[[], Figure] | None = None
    chart: CurvesChart | DotsChart | None = None

    @cached_property
    def figure(self) -> Figure:
        with house_style():
            return self.draw()

    @cached_property
    def svg(self) -> bytes:
        svg = _as_svg(self.figure)
        # The layout is settled now, and working it out again would double the cost of the other formats.
        self.figure.set_layout_engine("none")
        return svg

    def save(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        (folder / f"{self.name}.svg").write_bytes(self.svg)
        # Light compression takes half the time of the default, for a file that is a fifth larger.
        png = _saved(
            self.figure, "png", dpi=PRINT_DPI, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
        )
        (folder / f"{self.name}.png").write_bytes(png)
        undated = {"CreationDate": None, "Creator": None, "Producer": None}
        (folder / f"{self.name}.pdf").write_bytes(_saved(self.figure, "pdf", metadata=undated))

    def html(self) -> str:
        inches = self.figure.get_figwidth()
        image = (
            f'<img src="{_address(self.svg)}" alt="{escape(self.alt)}" width="{inches * 110:.0f}" '
            f'style="--ns-legible: {inches * LEGIBLE_PIXELS_PER_INCH:.0f}px">'
        )
        caption = f"<figcaption>{escape(self.caption)}</figcaption>"
        if self.draw_narrow is None:
            return f'<figure><div class="ns-pan">{image}</div>{caption}</figure>'
        with house_style():
            narrow = _address(_as_svg(self.draw_narrow()))
        source = f'<source media="screen and (max-width: 34rem)" srcset="{narrow}">'
        return f"<figure><div><picture>{source}{image}</picture></div>{caption}</figure>"


def _saved(figure: Figure, kind: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    with house_style():
        figure.savefig(buffer, format=kind, **options)
    return buffer.getvalue()


def _as_svg(figure: Figure) -> bytes:
    return _saved(figure, "svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None})


def _address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
