"""Small multiples: a panel for each cancer site, in as many figures as they need."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from netsurv_nb.display.blocks import Block
from netsurv_nb.display.drawing import LINE, legend_layout
from netsurv_nb.display.figures import WIDTH, FigureBlock
from netsurv_nb.display.lettering import fitted, line_count

# Panels in one figure, which then fits a page.
MOST_PANELS, COLUMNS = 15, 3
# A title, and what draws the panel.
Panel = tuple[str, Callable[[Axes], None]]


def grid_of_panels(panels: Sequence[Panel], keys: Sequence[Line2D], x_label: str, y_label: str) -> Figure:
    """Margins are fixed, since solving for those of a dozen panels takes longer than all the estimates."""
    columns = min(len(panels), COLUMNS)
    rows, across = -(-len(panels) // columns), (WIDTH - 0.35) / columns
    titles = [fitted(title, across - 0.55, 9, 2) for title, _ in panels]
    texts, legend_columns, legend = legend_layout([str(key.get_label()) for key in keys], WIDTH - 0.2)
    tall, above = (2.4 if columns < COLUMNS else 1.1), 0.14 + LINE * max(map(line_count, titles))
    step = tall + above + 0.32
    height = rows * step + legend + 0.35
    figure = Figure(figsize=(WIDTH, height))
    for position, (title, (_, draw)) in enumerate(zip(titles, panels, strict=True)):
        row, column = divmod(position, columns)
        left, bottom = 0.75 + column * across, 0.57 + (rows - 1 - row) * step
        ax = figure.add_axes((left / WIDTH, bottom / height, (across - 0.55) / WIDTH, tall / height))
        ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        ax.tick_params(labelsize=8)
        # With its height given, a title need not measure the ticks.
        ax.set_title(title, size=9, y=1.0)
        draw(ax)
    figure.legend(keys, texts, loc="upper center", ncols=legend_columns)
    figure.text(0.5, 0.06 / height, x_label, ha="center", va="bottom")
    figure.text(
        0.08 / WIDTH,
        (height - legend + 0.25) / 2 / height,
        fitted(y_label, height - 0.3),
        rotation=90,
        va="center",
    )
    return figure


def panel_blocks(
    name: str, caption: str, alt: str, panels: Sequence[Panel], draw: Callable[[Sequence[Panel]], Figure]
) -> list[Block]:
    """As many figures as the panels need, evenly filled."""
    count = -(-len(panels) // MOST_PANELS)
    size = COLUMNS * -(-len(panels) // (COLUMNS * max(count, 1)))
    return [
        FigureBlock(
            f"{name}_{n + 1}" if n else name,
            f"Continued. {caption}" if n else caption,
            alt,
            partial(draw, panels[n * size : (n + 1) * size]),
        )
        for n in range(count)
    ]


def short_period(name: str) -> str:
    return f"{name[:4]}–{name[-2:]}" if len(name) > 4 else name
