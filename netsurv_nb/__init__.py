"""Net survival from cancer registry data. The names in ``__all__`` are public; the rest is internal."""

from importlib import import_module
from typing import Any

from netsurv_nb.version import __version__

# Imported on first use, so that a script pays only for what it calls.
_MODULES = {
    "Cohort": "data.cohort",
    "DataWarning": "messages",
    "Incidence": "data.incidence",
    "InputError": "messages",
    "LifeTable": "data.life_table",
    "analyse": "reports.notebook_report",
    "cause_of_death": "estimators.cause_of_death",
    "controls": "widgets.controls",
    "correct_life_table": "estimators.life_table_correction",
    "doubly_robust": "estimators.doubly_robust",
    "excess_hazard": "estimators.excess_hazard",
    "explore": "widgets.explorer",
    "impute_net_survival": "estimators.missing_stage",
    "net_survival": "estimators.net_survival",
    "read_cohort": "data.cohort.reader",
    "read_incidence": "data.incidence.reader",
    "read_life_table": "data.life_table.reader",
    "render": "reports.render",
}
__all__ = ["__version__", *_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'netsurv_nb' has no attribute '{name}'")
    return getattr(import_module(f"netsurv_nb.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
