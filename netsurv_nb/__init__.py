"""Net survival from cancer registry data. The names in ``__all__`` are public; the rest is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netsurv_nb.version import __version__ as __version__

# Imported on first use, so that a script pays only for what it calls.
_MODULES = {
    "AnnualReport": "estimators.annual_report.result",
    "BiasCheckResult": "estimators.bias_check.result",
    "BuiltLifeTable": "estimators.life_table_building.result",
    "CauseOfDeathResult": "estimators.cause_of_death.result",
    "Cohort": "data.cohort",
    "ComparisonResult": "estimators.life_table_correction.comparison",
    "CorrectedLifeTable": "estimators.life_table_correction.corrected_table",
    "DataWarning": "messages",
    "DoublyRobustResult": "estimators.doubly_robust.result",
    "ExcessHazardResult": "estimators.excess_hazard.result",
    "ImputationResult": "estimators.missing_stage.result",
    "Incidence": "data.incidence",
    "InputError": "messages",
    "LifeTable": "data.life_table",
    "NetSurvivalResult": "estimators.net_survival",
    "RegistryComparison": "estimators.registry_comparison.result",
    "SurvivalResult": "estimators.core.result",
    "analyse": "reports.notebook_report",
    "annual_report": "estimators.annual_report",
    "bias_check": "estimators.bias_check",
    "build_life_table": "estimators.life_table_building",
    "cause_of_death": "estimators.cause_of_death",
    "compare_registries": "estimators.registry_comparison",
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

if TYPE_CHECKING:
    # For editors and type checkers, which run nothing.
    from netsurv_nb.data.cohort import Cohort as Cohort
    from netsurv_nb.data.cohort.reader import read_cohort as read_cohort
    from netsurv_nb.data.incidence import Incidence as Incidence
    from netsurv_nb.data.incidence.reader import read_incidence as read_incidence
    from netsurv_nb.data.life_table import LifeTable as LifeTable
    from netsurv_nb.data.life_table.reader import read_life_table as read_life_table
    from netsurv_nb.estimators.annual_report import annual_report as annual_report
    from netsurv_nb.estimators.annual_report.result import AnnualReport as AnnualReport
    from netsurv_nb.estimators.bias_check import bias_check as bias_check
    from netsurv_nb.estimators.bias_check.result import BiasCheckResult as BiasCheckResult
    from netsurv_nb.estimators.cause_of_death import cause_of_death as cause_of_death
    from netsurv_nb.estimators.cause_of_death.result import CauseOfDeathResult as CauseOfDeathResult
    from netsurv_nb.estimators.core.result import SurvivalResult as SurvivalResult
    from netsurv_nb.estimators.doubly_robust import doubly_robust as doubly_robust
    from netsurv_nb.estimators.doubly_robust.result import DoublyRobustResult as DoublyRobustResult
    from netsurv_nb.estimators.excess_hazard import excess_hazard as excess_hazard
    from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult as ExcessHazardResult
    from netsurv_nb.estimators.life_table_building import build_life_table as build_life_table
    from netsurv_nb.estimators.life_table_building.result import BuiltLifeTable as BuiltLifeTable
    from netsurv_nb.estimators.life_table_correction import correct_life_table as correct_life_table
    from netsurv_nb.estimators.life_table_correction.comparison import ComparisonResult as ComparisonResult
    from netsurv_nb.estimators.life_table_correction.corrected_table import (
        CorrectedLifeTable as CorrectedLifeTable,
    )
    from netsurv_nb.estimators.missing_stage import impute_net_survival as impute_net_survival
    from netsurv_nb.estimators.missing_stage.result import ImputationResult as ImputationResult
    from netsurv_nb.estimators.net_survival import NetSurvivalResult as NetSurvivalResult
    from netsurv_nb.estimators.net_survival import net_survival as net_survival
    from netsurv_nb.estimators.registry_comparison import compare_registries as compare_registries
    from netsurv_nb.estimators.registry_comparison.result import RegistryComparison as RegistryComparison
    from netsurv_nb.messages import DataWarning as DataWarning
    from netsurv_nb.messages import InputError as InputError
    from netsurv_nb.reports.notebook_report import analyse as analyse
    from netsurv_nb.reports.render import render as render
    from netsurv_nb.widgets.controls import controls as controls
    from netsurv_nb.widgets.explorer import explore as explore
else:
    __all__ = ["__version__", *_MODULES]

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'netsurv_nb' has no attribute '{name}'")
        thing = getattr(import_module(f"netsurv_nb.{_MODULES[name]}"), name)
        if not isinstance(thing, type) and not hasattr(thing, "__wrapped__"):
            thing = import_module("netsurv_nb.calls").typed(thing)
            # Pickling looks a function up under its module's name.
            thing.__module__ = __name__
        return globals().setdefault(name, thing)

    def __dir__() -> list[str]:
        return __all__
