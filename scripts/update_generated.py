"""Rewrites what follows from the code: the templates' parameters cells, and the manual's generated pages."""

import io
import re
from collections.abc import Iterable
from pathlib import Path

import nbformat
from babel.messages import Catalog
from babel.messages.extract import extract
from babel.messages.pofile import write_po

from netsurv_nb.analyses.fields import InputFile
from netsurv_nb.analyses.parameters import Parameters, StandardisedParameters, TemplateParameters
from netsurv_nb.analyses.reading_parameters import ReadingParameters
from netsurv_nb.data.formats.options import SETTINGS
from netsurv_nb.data.nordcan_sites import NORDCAN_SITES
from netsurv_nb.data.sites import SITES
from netsurv_nb.display.words import capitalised
from netsurv_nb.estimators.core.flags import FLAGS, Use
from netsurv_nb.publication.language import CATALOGUES
from netsurv_nb.reports.parameter_files import inline
from netsurv_nb.reports.templates import NAMES, OF_PATIENTS, Template, analysis_class
from validation.calibration import page as calibration

ROOT = Path(__file__).parents[1]
NOTICE = "<!-- Written by scripts/update_generated.py. Edit the code, not this page. -->"
OWN, FILES, STUDY = "This analysis", "The files", "Groups, age standard, period and suppression"
REPORT, SELECTION = "Reporting times and intervals", "Reading: which patients"
PATIENTS, FORM = "Reading: the patients' columns", "Reading: the form of the patients' file"
HOW_READ = "Reading: the {}"
SELECTING = ("keep", "exclude", "multiple_primaries", "invalid_rows")

FLAGS_OPENING = """# Flags

The column `flag` of a result says what is doubtful about an estimate, or why there is none. Several flags are set apart
by semicolons. A flag means the same in every analysis, and each method's page gives the limits at which it is set.
An unreliable estimate is drawn dotted. A report's findings quote only estimates with no flag, or with a mere caveat."""

PARAMETERS_OPENING = """# Parameters

Give parameters in a YAML or JSON file (`--params FILE`), one by one (`-p NAME VALUE`, which overrides the file), or
in a template's first cell. Relative paths in a file start from that file. An unknown name is an error.

Values stay as typed: `007`, `NO` and `18.10` are text. A single value may stand for a list of one. Wherever a value
of a column is named, its Stata, SAS or SPSS code and its label both work.

## Formulas

A formula lists covariates: `age + C(stage) + sex:I(age >= 70)`. It is checked against the list below before it is
evaluated, so a parameter file cannot run code.

| Form | Meaning |
| --- | --- |
| `age`, `year` | Age in years, and decimal year, at diagnosis. A column of the file called `year` takes precedence. |
| a column | Numbers count as numbers. Text and labelled values are categories. An odd name goes in backticks. |
| `a + b`, `a:b`, `a * b` | Main effects, an interaction, or both. |
| `C(x)`, `C(x, reference='II')` | Categories, against the first value or the one named. |
| `I(...)` | Arithmetic and comparisons: `I(age / 10)`, `I(stage in ['III', 'IV'])`, `I((age > 70) & (size > 5))`. |
| `log`, `center`, `scale` | The natural logarithm; less the mean; also divided by the standard deviation. |
| `bs(x, df=4)`, `cr(x, df=3)`, `poly(x, 2)` | A B-spline, a restricted cubic spline, a polynomial. |
| `s(...)`, `te(...)`, `ti(...)` | [Penalised terms](methods/excess-hazard.md), in a model of the excess hazard. |"""


def cell_group(model: type[TemplateParameters], name: str) -> str:
    """The heading under which a parameter stands. A new reading option needs no entry here."""
    file = next((file for file in model.marked(InputFile) if name.startswith(f"{file}_")), None)
    if name in model.marked(InputFile):
        return FILES
    if not issubclass(model, Parameters):
        return HOW_READ.format(file) if file else OWN
    if file or name == "match":
        return HOW_READ.format((file or "life table").replace("_", " "))
    if name in ReadingParameters.model_fields:
        return FORM if name in SETTINGS else SELECTION if name in SELECTING else PATIENTS
    if name in StandardisedParameters.model_fields:
        return REPORT if name in Parameters.model_fields and name != "by" else STUDY
    return OWN


def parameters_cell(name: str) -> str:
    model = analysis_class(name).model
    groups: dict[str, list[str]] = {
        heading: [] for heading in (OWN, FILES, STUDY, REPORT, SELECTION, PATIENTS, FORM)
    }
    for parameter, field in model.model_fields.items():
        line = f"{parameter} = {field.default!r}".replace("'", '"')
        groups.setdefault(cell_group(model, parameter), []).append(line)
    opening = (
        "# Change these here, in a parameter file, or with papermill.\n"
        f"# Each is explained by: netsurv-nb report {name} --help"
    )
    return "\n\n".join(
        [opening, *("\n".join([f"# {heading}", *lines]) for heading, lines in groups.items() if lines)]
    )


def template_text(name: str) -> str:
    notebook = Template.find(name).notebook()
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", []):
            cell.source = parameters_cell(name)
    return f"{nbformat.writes(notebook)}\n"


def english_catalogue() -> str:
    """Every text of the public edition, each as its own translation. A registry's catalogue starts from this."""
    about = (
        "# The words of the public edition. To make your own catalogue, set Language in the header, and "
        "translate each\n"
    )
    about += "# msgstr. Leave the words in curly brackets as they are."
    # British English writes its dates with the day first.
    catalogue = Catalog("en_GB", header_comment=about, fuzzy=False)
    for path in sorted(CATALOGUES.parent.glob("*.py")):
        with path.open("rb") as source:
            for _, text, *_ in extract("python", source, {"say": None, "say_counted": (1, 2)}):
                catalogue.add(text, text)
    for site in {**SITES, **NORDCAN_SITES}:
        catalogue.add(site, site, auto_comments=["A type of cancer"])
    return catalogue_text(catalogue)


def catalogue_text(catalogue: Catalog) -> str:
    """With only the lines of the header that mean something here."""
    written = io.BytesIO()
    for message in catalogue:
        message.flags.clear()
    write_po(written, catalogue, width=116)
    unwanted = r'^"(Project|Report|POT?-|Last|Language-Team|Generated).*\n'
    return re.sub(unwanted, "", written.getvalue().decode(), flags=re.MULTILINE).rstrip() + "\n"


def parameter_table(model: type[TemplateParameters], names: Iterable[str]) -> str:
    lines = ["| Name | Default | Meaning |", "| --- | --- | --- |"]
    for name in names:
        field = model.model_fields[name]
        default = "" if field.default in (None, [], {}) else f"`{inline(field.default)}`"
        meaning = str(field.description).replace("|", "\\|")
        lines.append(f"| `{name}` | {'required' if name in model.required else default} | {meaning} |")
    return "\n".join(lines)


def parameters_page() -> str:
    common = StandardisedParameters.model_fields
    parts = [
        NOTICE,
        PARAMETERS_OPENING,
        "## Every template that reads patients",
        parameter_table(StandardisedParameters, common),
    ]
    for name in NAMES:
        analysis = analysis_class(name)
        fields = analysis.model.model_fields
        own = [
            key
            for key, field in fields.items()
            if key not in common or name not in OF_PATIENTS or field.default != common[key].default
        ]
        sections = ", ".join(f"`{section}`" for section in sorted(analysis.section_names()))
        parts += [f"## {name}", analysis.purpose, parameter_table(analysis.model, own)]
        parts.append(f"Sections for `report.show`: {sections}.")
    return "\n\n".join(parts) + "\n"


def flags_page() -> str:
    parts = [NOTICE, FLAGS_OPENING]
    for use in Use:
        rows = [
            f"| `{name}` | {capitalised(flag.meaning)}. |" for name, flag in FLAGS.items() if flag.use is use
        ]
        parts += [f"## {use.value}", "\n".join(["| Flag | Meaning |", "| --- | --- |", *rows])]
    return "\n\n".join(parts) + "\n"


def generated() -> dict[Path, str]:
    pages = {
        ROOT / "docs" / "parameters.md": parameters_page(),
        ROOT / "docs" / "flags.md": flags_page(),
        ROOT / "docs" / "validation" / "calibration.md": f"{NOTICE}\n\n{calibration.page()}",
    }
    pages[CATALOGUES / "en.po"] = english_catalogue()
    return pages | {Template.find(name).path: template_text(name) for name in NAMES}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8", newline="")
