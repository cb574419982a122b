"""The page that explains the methods and the quality of the data."""

from netsurv_nb.estimators.annual_report.quality import SHARES
from netsurv_nb.publication.figures import Cell, Figures, Table, dashed
from netsurv_nb.publication.pages import METHODS, Page, Section

_UNBROKEN_DASH = "–\u2060"


def methods_page(figures: Figures) -> Page:
    language, about, say = figures.language, figures.about, figures.language.say
    youngest, oldest = (language.number(age) for age in about.ages)
    patients = [
        say(
            "The report covers the patients who were diagnosed in {period}, at ages {youngest} to "
            "{oldest}. It follows the {protocol} protocol. Only a person's first tumour of each type "
            "counts, as far as the records show it. Cancers that are known only from a death certificate or an "
            "autopsy are left out, where the records mark them.",
            period=dashed(f"{about.periods[0][:4]}-{about.periods[-1][-4:]}"),
            youngest=youngest,
            oldest=oldest,
            protocol=about.protocol,
        )
    ]
    if about.selection:
        patients.append(
            say("The patients were also selected by these rules: {rules}.", rules="; ".join(about.selection))
        )
    estimates = [
        say(
            "Net survival is the share of patients who would be alive if the cancer were the only cause of "
            "death. It is found by comparing the deaths of the patients with those of people of the same age "
            "and sex in the general population. The method is that of Pohar Perme, Stare and Estève (2012)."
        ),
        say(
            "Cancer is often more deadly for older people. So each figure is an average over age groups with "
            "fixed weights, which are given in the last table."
        ),
        say(
            "Recent patients have not yet been followed for long. Their survival is predicted from the death "
            "rates that all patients had in those years, which is called the period approach. Where survival is "
            "improving, such a prediction tends to be a little too low."
        ),
    ]
    if any(row["joined_bands"] for row in figures.all_rows()):
        estimates.append(
            say(
                "An age group with hardly any patients was joined to the next one. The data file shows where."
            )
        )
    care = [
        say(
            "Every figure is partly a matter of chance. Its confidence interval shows the range in which the "
            "true value is likely to lie. A change is called clear when its interval leaves out zero. Among "
            "many cancers, one or two may show such a change by chance."
        ),
        say(
            "Survival rises when treatment gets better, but also when cancers are found earlier, even if nobody "
            "lives longer. So read it together with the numbers of new cases and of deaths."
        ),
        say(
            "Figures for fewer than {patients} patients are not published, and nor are unreliable ones. "
            "Numbers of patients are rounded to the nearest {step}.",
            patients=language.number(max(figures.shown.min_patients, 1)),
            step=language.number(figures.shown.count_step),
        ),
    ]
    quality = say(
        "Survival tends to look better than it is where many cancers are known only from a death certificate, "
        "or where many patients are lost to follow-up."
    )
    sections = [
        Section(say("Who is counted"), patients),
        Section(say("How survival is estimated"), estimates),
        Section(say("Reading the figures with care"), care),
        Section(say("Quality of the data"), [quality], table=_quality(figures)),
        Section(say("Definitions"), table=_definitions(figures)),
    ]
    return Page(METHODS, say("Methods and quality of the data"), "", sections)


def _quality(figures: Figures) -> Table:
    language, say, sites = figures.language, figures.language.say, figures.about.sites
    headings = (
        say("Death certificate only"),
        say("Confirmed by microscope"),
        say("Lost to follow-up"),
        say("Stage unknown"),
    )
    known = {
        share: heading
        for share, heading in zip(SHARES, headings, strict=True)
        if any(getattr(entry, share) is not None for entry in sites.values())
    }
    rows = [
        [
            Cell(figures.site_name(site)),
            Cell(language.number(entry.patients)),
            *(
                Cell("–" if (value := getattr(entry, share)) is None else language.number(100 * value, 1))
                for share in known
            ),
        ]
        for site, entry in sites.items()
    ]
    caption = say("Patients of all years, and the quality of their records in per cent")
    return Table(caption, [say("Cancer"), say("Patients"), *known.values()], rows)


def _definitions(figures: Figures) -> Table:
    language, say = figures.language, figures.language.say
    rows = [
        [
            Cell(figures.site_name(site)),
            Cell(entry.codes),
            Cell(
                "; ".join(
                    f"{band.replace('-', _UNBROKEN_DASH)}\u00a0({language.number(100 * weight)})"
                    for band, weight in entry.standard.items()
                )
            ),
        ]
        for site, entry in figures.about.sites.items()
    ]
    return Table(
        say("The codes of each cancer, and its weights"),
        [say("Cancer"), say("Codes (ICD-10)"), say("Age groups, with their weights in per cent")],
        rows,
        is_text=True,
    )
