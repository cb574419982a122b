"""A template's panel of controls, shown only where somebody can use it."""

from netsurv_nb.reports.notebook_report import Report


def controls(report: Report) -> None:
    """In JupyterLab, show a panel for the report's parameters. Under papermill nothing is shown.

    Parameters
    ----------
    report : Report
        From `analyse`.
    """
    if somebody_is_there():
        from netsurv_nb.widgets.panel import show_panel

        show_panel(report)


def somebody_is_there() -> bool:
    from IPython import get_ipython

    # A front end lets a cell ask for input; papermill and other runners do not.
    kernel = getattr(get_ipython(), "kernel", None)
    return kernel is not None and bool(kernel.get_parent().get("content", {}).get("allow_stdin"))
