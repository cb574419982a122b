"""The figure that an imputation's result draws of itself."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from netsurv_nb.display.curves import X_LABEL, Line, draw_lines
from netsurv_nb.display.drawing import add_legend, legend_place
from netsurv_nb.display.figures import GREY, axes_for
from netsurv_nb.display.labels import GivenColours, GivenLabels, Labels
from netsurv_nb.display.words import capitalised, what_is_estimated
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.estimators.missing_stage.result import COMPLETE_RECORDS, IMPUTED


def plot_imputation(
    result: SurvivalResult,
    ax: Axes | None,
    labels: GivenLabels | None = None,
    colours: GivenColours | None = None,
) -> Axes:
    words = Labels.of(result, labels, colours)
    imputed, complete = (
        [
            Line(series.group, series, method == IMPUTED, words.colour(series.group), style)
            for series in result.select(NET_SURVIVAL, method)
            if series.group not in result.suppressed
        ]
        for method, style in ((IMPUTED, "-"), (COMPLETE_RECORDS, "--"))
    )
    with axes_for(ax) as axes:
        handles = draw_lines(axes, result, imputed + complete, result.end or 1.0, labels=words)[
            : len(imputed)
        ]
        axes.set(xlabel=X_LABEL, ylabel=capitalised(what_is_estimated(result, result.series)))
        handles.append(Line2D([], [], color=GREY, linestyle="--", label="Complete records"))
        add_legend(axes, handles, **legend_place(ax))
    return axes
