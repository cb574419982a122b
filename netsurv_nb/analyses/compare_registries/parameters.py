"""The parameters of the compare-registries template."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field

from netsurv_nb.analyses.fields import InputFile
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data.catalogue import EXAMPLE_EDITIONS


class CompareRegistriesParameters(TemplateParameters):
    main_input: ClassVar[str] = "reports"
    example: ClassVar[Mapping[str, Any]] = {"reports": EXAMPLE_EDITIONS}

    reports: Annotated[dict[str, str] | list[str] | str | None, InputFile(may_be_folder=True)] = Field(
        None,
        description="Each registry's public edition, as a folder or a zip file: {Finland: finland/public}. A list, or "
        "one folder that holds them all, takes the names from the editions.",
    )
    weights: dict[str, Annotated[float, Field(gt=0)]] = Field(
        {},
        description="Each registry's fixed weight in the pool, such as its population; else its numbers of patients.",
    )
    reference: str | None = Field(None, description="The registry to compare the others with; else the pool.")
    title: str | None = Field(None, description="The report's heading.")
