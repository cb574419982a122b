"""Applies matplotlib's usual keywords to what a result's ``plot`` has drawn."""

from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from netsurv_nb.messages import InputError

OF_THE_AXES = ("title", "xlabel", "ylabel", "xscale", "yscale", "xticks", "yticks", "xlim", "ylim")
OF_THE_FIGURE = ("figsize", "legend", "grid")


def drawn_with(keywords: Mapping[str, Any], ax: Axes | None, draw: Callable[[Axes | None], Axes]) -> Axes:
    """The lines and bands that were on ``ax`` before stay as they are."""
    of_lines = {name: value for name, value in keywords.items() if name not in OF_THE_AXES + OF_THE_FIGURE}
    of_lines = normalize_kwargs(of_lines, Line2D)
    if unknown := [name for name in of_lines if not hasattr(Line2D, f"set_{name}")]:
        remedy = (
            f"Give a property of a line, such as color, or one of {', '.join(OF_THE_AXES + OF_THE_FIGURE)}."
        )
        raise InputError(f"`plot` has no keyword `{unknown[0]}`. {remedy}", unknown[0])
    earlier, earlier_legend = (set(ax.get_children()), ax.get_legend()) if ax else (set(), None)
    axes = draw(ax)
    # Reference lines span the axes, and so are not in the coordinates of the data.
    lines = [line for line in axes.lines if line not in earlier and line.get_transform() is axes.transData]
    legend = axes.get_legend() if axes.get_legend() is not earlier_legend else None
    if (label := of_lines.pop("label", None)) is not None and lines:
        lines[0].set_label(label)
    for line in [*lines, *(legend.get_lines() if legend else ())]:
        line.set(**of_lines)
    if "color" in of_lines:
        for band in set(axes.collections) - earlier:
            band.set_color(of_lines["color"])
    axes.set(**{name: keywords[name] for name in OF_THE_AXES if name in keywords})
    if "figsize" in keywords:
        # The axes may lie in a subfigure, whose own ``figure`` is the whole one.
        axes.figure.figure.set_size_inches(keywords["figsize"])
    if "grid" in keywords:
        axes.grid(keywords["grid"])
    if legend and not keywords.get("legend", True):
        legend.remove()
    return axes
