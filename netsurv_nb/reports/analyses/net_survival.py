"""The net-survival template: a registry's everyday estimates."""

from typing import Any

from netsurv_nb.display.blocks import Block
from netsurv_nb.display.curves import curves_block, lines_of
from netsurv_nb.display.sentences import estimate_sentences
from netsurv_nb.display.tables import estimates_table
from netsurv_nb.display.words import level
from netsurv_nb.estimators.net_survival import net_survival
from netsurv_nb.estimators.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.reports.analysis import Analysis, call
from netsurv_nb.reports.parameters import Parameters


class NetSurvivalParameters(Parameters):
    pass


class NetSurvivalAnalysis(Analysis[NetSurvivalParameters, SurvivalResult]):
    model = NetSurvivalParameters
    heading = "Net survival"
    purpose = "Survival from the cancer alone, estimated against population life tables."

    def _keywords(self) -> dict[str, Any]:
        return self.parameters.model_dump(include={"by", "confidence", "interval"})

    def estimate(self) -> SurvivalResult:
        return net_survival(self.cohort, self.life_table, **self._keywords())

    def code(self) -> list[str]:
        return [call("fit = ns.net_survival", "cohort", "life_table", **self._keywords())]

    def finding(self) -> str:
        return estimate_sentences(self.rows(NET_SURVIVAL), "net survival", self.parameters.confidence)

    def method_text(self) -> str:
        return f"We used the Pohar Perme method, with {level(self.parameters.confidence)} intervals."

    def curves(self) -> list[Block]:
        lines = lines_of(self.result.select(NET_SURVIVAL))
        return [curves_block("net_survival", "Net survival.", self.result, lines, max(self.parameters.times))]

    def estimates(self) -> list[Block]:
        return [
            estimates_table(
                "net survival", "Net survival", self.rows(NET_SURVIVAL), self.parameters.confidence
            )
        ]


ANALYSIS = NetSurvivalAnalysis
