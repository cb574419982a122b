"""The parameters that every template has, and how a set of them is validated."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from netsurv_nb.analyses.fields import Columns, Date, InputFile, Times, Value, Years, plain
from netsurv_nb.analyses.reading_parameters import ReadingParameters
from netsurv_nb.data import catalogue
from netsurv_nb.display.labels import hex_colour
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.messages import InputError, suggestion

Interval = Literal["score", "log", "log-log", "plain"]
INTERVAL = (
    "Score limits for product-limit estimates, or the scale of symmetric limits: log, log-log or plain."
)
GRADIENT = (
    "An ordered column, such as deprivation, for the fitted gap between its ends. If its values do not show their "
    "order, list them: {deprivation: [low, middle, high]}."
)

# By the type of pydantic's error, whose own words are a programmer's.
_FAULTS = {
    "too_short": "give at least {min_length}",
    "too_long": "give at most {max_length}",
    "float": "it should be a number",
    "finite_number": "it should be a number",
    "int": "it should be a whole number",
    "int_from_float": "it should be a whole number",
    "bool": "it should be true or false",
    "string": "it should be text",
    "list": "it should be a list",
    "dict": "it should give names, each with a value",
}


class TemplateParameters(BaseModel):
    """A template's subclass is the only definition of its parameters. Every field needs a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)

    # The parameter that names the template's main input, and what empty parameters become when it names none.
    main_input: ClassVar[str]
    example: ClassVar[Mapping[str, Any]]
    # Parameters that the user's own data cannot do without.
    required: ClassVar[tuple[str, ...]] = ()

    if TYPE_CHECKING:
        # Every template declares it, where it belongs among its own parameters.
        title: str | None

    @classmethod
    def validated(cls, given: Mapping[str, Any]) -> Self:
        """The parameters with the example and defaults filled in, or an error that names the first bad one."""
        for name in given:
            if name not in cls.model_fields:
                raise InputError(
                    f"There is no parameter '{name}'. {suggestion(str(name), cls.model_fields)}", name
                )
        values = {name: plain(value) for name, value in given.items() if value is not None}
        if not all(isinstance(one, str) for one in _files_in(values.get(cls.main_input, ""))):
            raise InputError(
                f"`{cls.main_input}` must be a path or a name, so that the report can be run again.",
                cls.main_input,
            )
        if values.get(cls.main_input, {}) == {}:
            values |= {
                name: value for name, value in cls.example.items() if values.get(name) in (None, [], {})
            }
        try:
            parameters = cls(**cls.completed(values))
        except ValidationError as error:
            raise cls._explained(error, values) from None
        parameters.require(*cls.required)
        parameters.check()
        return parameters

    @classmethod
    def completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        """With any further values that follow from these."""
        return values

    def require(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) in (None, "", [], {}):
                raise InputError(f"`{name}` is needed. {type(self).model_fields[name].description}", name)

    def check(self) -> None:
        """Raise an InputError for what is wrong whatever the data, such as a formula that is not allowed."""

    @classmethod
    def _explained(cls, error: ValidationError, values: Mapping[str, Any]) -> InputError:
        first = error.errors()[0]
        name = str(first["loc"][0])
        fault = _FAULTS.get(first["type"].removesuffix("_parsing").removesuffix("_type"))
        # Pydantic's other messages, such as those that list the allowed words, are plain enough.
        other = first["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
        problem = fault.format_map(first.get("ctx", {})) if fault else other
        shown = "empty" if values.get(name) in ([], {}, "") else repr(values.get(name))[:100]
        return InputError(
            f"`{name}` cannot be {shown}: {problem}. {cls.model_fields[name].description}", name
        )

    @classmethod
    def marked(cls, marker: type) -> dict[str, Any]:
        """The parameters that carry a marker of `fields`, each with that marker."""
        fields = cls.model_fields.items()
        return {name: item for name, field in fields for item in field.metadata if isinstance(item, marker)}

    def inputs(self) -> list[tuple[str, str]]:
        """Each input file's parameter, and its path or name."""
        return [
            (name, source)
            for name, marker in self.marked(InputFile).items()
            for source in marker.sources(getattr(self, name))
            if not catalogue.is_no_table(source)
        ]

    def with_paths(self, change: Callable[[str], str]) -> Self:
        """A copy in which ``change`` has rewritten the path of every input file."""

        def changed(source: str) -> str:
            return source if catalogue.is_name(source) else change(source)

        files = self.marked(InputFile).items()
        return self.model_copy(
            update={name: one.changed(getattr(self, name), changed) for name, one in files}
        )


def _files_in(value: Any) -> list[Any]:
    return list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]


class Parameters(ReadingParameters, TemplateParameters):
    """Those of a template that starts from patients."""

    main_input: ClassVar[str] = "data"
    example: ClassVar[Mapping[str, Any]] = {"data": "example:registry"}

    by: Columns = Field([], description="The columns whose values form the groups.")
    times: Times = Field(
        [1, 5, 10], validate_default=True, description="Reporting times, in years since diagnosis."
    )
    confidence: float = Field(0.95, gt=0, lt=1, description="The level of the confidence intervals.")
    interval: Interval = Field("log", description=INTERVAL)
    seed: int = Field(1, ge=0, description="The seed of any random numbers.")
    title: str | None = Field(None, description="The report's heading.")
    labels: dict[str, str | dict[str, str]] = Field(
        {},
        description="Words for a column's values, and under name for the column: {sex: {Male: Men, name: Gender}}.",
    )
    colours: dict[str, str | dict[str, str]] | list[str] = Field(
        {},
        description="The groups' colours, such as {sex: {Male: navy, Female: '#d55e00'}}, or a list of them.",
    )

    @classmethod
    def completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        data_set = catalogue.look_up(values["data"])
        return {"life_table": data_set.life_table, **values} if data_set and data_set.life_table else values

    def require(self, *names: str) -> None:
        super().require("life_table", *names)


class StandardisedParameters(Parameters):
    """The options of a study, which every template has. An estimator refuses those that its method cannot take."""

    standard: str | dict[str, float] | None = Field(
        None,
        description="The age standard: icss1, icss2, icss3, prostate, or weights such as {15-64: 0.4, 65+: 0.6}.",
    )
    standardisation: Literal["traditional", "individual"] = Field(
        "traditional", description="Average the age bands' estimates, or give each patient a weight."
    )
    sparse_ages: Literal["merge", "keep"] | None = Field(
        None,
        description="With merge, an age band with too few patients is joined to its neighbour; keep is the default.",
    )
    period: Annotated[list[Date], Field(min_length=2, max_length=2)] | None = Field(
        None, description="The first and last date of a period analysis, such as [2010-01-01, 2013-12-31]."
    )
    hybrid: bool = Field(False, description="Make up for diagnoses that end before the period does.")
    conditional_on: Years | None = Field(
        None, description="Years already survived; times still count from diagnosis."
    )
    min_patients: int = Field(
        5, ge=0, description="Suppress a group with fewer patients; 0 for none. NORDCAN asks for 30."
    )
    min_per_age_band: int = Field(
        0,
        ge=0,
        description="Suppress a group with fewer patients in a band of the standard. NORDCAN asks for 3.",
    )
    round_counts: int | None = Field(
        None,
        ge=1,
        description="Round counts to a multiple of this. Left empty, 5 if any group is too small to publish; 1 keeps "
        "them exact.",
    )
    reference: Value | list[Value] | dict[str, Value] | None = Field(
        None,
        description="The group to compare the others with, such as male or {sex: male, stage: I}; else the first.",
    )
    variance: Literal["robust", "classic"] = Field(
        "robust", description="Standard errors: robust, or classic as R's relsurv and Stata's stpp give them."
    )

    def check(self) -> None:
        if self.standard is not None:
            Standard.of(self.standard)
        for entry in self.colours.values() if isinstance(self.colours, dict) else self.colours:
            for colour in entry.values() if isinstance(entry, dict) else [entry]:
                hex_colour(colour)


class ProductLimitParameters(StandardisedParameters):
    """For a template whose main estimates are product-limit ones, and so have score limits."""

    interval: Interval = Field("score", description=INTERVAL)
