"""The figure that an imputation's result draws of itself."""

from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from netsurv_nb.display.curves import Line, add_legend, draw_lines, legend_place
from netsurv_nb.display.figures import COLOURS, GREY, axes_for
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.estimators.missing_stage.result import COMPLETE_RECORDS, IMPUTED


def plot_imputation(result: SurvivalResult, ax: Axes | None) -> Axes:
    imputed, complete = (
        [
            Line(series.group, series, method == IMPUTED, colour, style)
            for series, colour in zip(result.select(NET_SURVIVAL, method), cycle(COLOURS))
        ]
        for method, style in ((IMPUTED, "-"), (COMPLETE_RECORDS, "--"))
    )
    with axes_for(ax) as axes:
        handles = draw_lines(axes, result, imputed + complete, result.end or 1.0)[0][: len(imputed)]
        axes.set(xlabel="Years since diagnosis", ylabel="Net survival")
        handles.append(Line2D([], [], color=GREY, linestyle="--", label="Complete records"))
        add_legend(axes, handles, **legend_place(ax))
    return axes
