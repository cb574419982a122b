"""No option of the study is ignored in silence: it is used, refused with a reason, or warned of."""

from collections.abc import Mapping

from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.analyses.script import calls_of
from netsurv_nb.messages import InputError, Note

_OPTIONS = (
    "standard",
    "standardisation",
    "sparse_ages",
    "period",
    "hybrid",
    "conditional_on",
    "min_per_age_band",
    "variance",
)


def _chosen(parameters: StandardisedParameters) -> list[str]:
    fields = type(parameters).model_fields
    return [
        name for name in _OPTIONS if (value := getattr(parameters, name)) and value != fields[name].default
    ]


def refuse_invalid(parameters: StandardisedParameters, reasons: Mapping[str, str]) -> None:
    for name in _chosen(parameters):
        if name in reasons:
            raise InputError(f"This template cannot take `{name}`: {reasons[name]}. Remove it.", name)


def refuse_untaken(parameters: StandardisedParameters, fit: object) -> None:
    taken = {name for call in calls_of(fit) for name in call.arguments}
    reason = "its estimator has no such option, so the estimates would be made without it"
    refuse_invalid(parameters, dict.fromkeys(set(_OPTIONS) - taken, reason))


def unpassed(parameters: StandardisedParameters, fit: object) -> list[Note]:
    """A warning for each option that is set, and that a notebook's own call leaves out."""
    calls = calls_of(fit)
    passed = {
        name
        for call in calls
        for name in _OPTIONS
        if str(call.arguments.get(name)) != str(call.defaults.get(name))
    }
    return [
        Note(
            f"`{name}` is set, but the notebook's call does not pass it on, so it has no effect.",
            warning=True,
        )
        for name in _chosen(parameters)
        if name not in passed
    ]
