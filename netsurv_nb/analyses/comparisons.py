"""Each group against the reference group."""

from dataclasses import dataclass

import pandas as pd

from netsurv_nb.display.blocks import Block, Paragraph
from netsurv_nb.display.differences import difference_sentence, differences_figure, differences_table
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.words import level
from netsurv_nb.estimators.core.result import SurvivalResult


@dataclass(frozen=True, eq=False)
class GroupComparison:
    """One method's ``differences`` and the ``survival`` that they are made of. ``what`` names that survival."""

    result: SurvivalResult
    differences: pd.DataFrame
    survival: pd.DataFrame
    reference: str
    what: str
    is_standardised: bool

    def sentence(self, subject: str = "the difference") -> str:
        return difference_sentence(
            self.differences, self.survival, self.reference, self.result.confidence, subject
        )

    def method_sentence(self) -> str:
        return (
            f"We took {self.reference} as the reference for differences, whose {level(self.result.confidence)} "
            "confidence intervals make no allowance for the number of comparisons."
        )

    def blocks(self, labels: Labels) -> list[Block]:
        if self.reference in self.result.suppressed:
            return [
                Paragraph(f"The reference, {self.reference}, is suppressed. Choose another as reference.")
            ]
        confidence, caption = (
            self.result.confidence,
            f"Difference in {self.what}, compared with {self.reference}",
        )
        said = self.sentence(f"the difference in {self.what}") or (
            "No difference is reliable at the time of the main finding; the table's notes say why."
        )
        caveat = (
            "Apart from age, the differences are adjusted for nothing"
            if self.is_standardised
            else ("The differences are not adjusted for age or anything else")
        )
        return [
            Paragraph(f"{said} {caveat}."),
            *differences_figure(caption, self.differences, self.reference, confidence, labels),
            differences_table(caption, self.differences, confidence),
        ]
