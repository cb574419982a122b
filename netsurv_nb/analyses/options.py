"""No option of the study is ignored in silence: it is used, refused with a reason, or warned of."""

from collections.abc import Mapping, Sequence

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
# Only some templates have these, and a notebook that was copied from an earlier version does not pass them on.
_FURTHER = ("gradient", "reference_life_table", "conditional", "breakdowns", "previous")


def _chosen(parameters: StandardisedParameters, names: Sequence[str] = _OPTIONS) -> list[str]:
    fields = type(parameters).model_fields
    return [
        name for name in names if (value := getattr(parameters, name, None)) and value != fields[name].default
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
        for name in (*_OPTIONS, *_FURTHER)
        if str(call.arguments.get(name)) != str(call.defaults.get(name))
    }
    return [
        Note(
            f"`{name}` is set, but the notebook's call does not pass it on, so it has no effect.",
            warning=True,
        )
        for name in _chosen(parameters, (*_OPTIONS, *_FURTHER))
        if name not in passed
    ]
