"""Cancer sites by name: the annual report's `sites`, and a menu that fills in a site's codes."""

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data.sites import SITES
from netsurv_nb.data.table import as_key, as_list, as_text
from netsurv_nb.widgets.parts import Callback, Menu, Ticks, typed_values
from netsurv_nb.widgets.plain_controls import Control
from netsurv_nb.widgets.situation import Situation


def site_menu(picked: Callable[[str, str], None]) -> Menu:
    """``picked`` gets a site's name, and its codes as a filter takes them."""

    def changed() -> None:
        if name := menu.value:
            menu.widget.index = 0
            parts = typed_values(SITES[name].written.replace("–", "-"))
            picked(name, ", ".join(part if "-" in part else f"{part}*" for part in parts))

    menu = Menu(changed)
    menu.show(
        {None: "Add a site…", **{name: f"{name} ({site.written})" for name, site in SITES.items()}}, None
    )
    return menu


def lines_box(changed: Callback, placeholder: str, rows: int) -> w.Textarea:
    box = w.Textarea(continuous_update=False, placeholder=placeholder, rows=rows)
    box.observe(lambda _: changed(), "value")
    return box


def groups_in(text: str) -> dict[str, list[str]]:
    """From lines such as "Rectum: C19, C20"."""
    groups: dict[str, list[str]] = {}
    for name, _, codes in (line.partition(":") for line in text.splitlines() if line.strip()):
        groups.setdefault(name.strip(), []).extend(typed_values(codes or name))
    return groups


def as_lines(groups: Mapping[str, Any]) -> str:
    return "\n".join(f"{name}: {', '.join(map(as_text, as_list(codes)))}" for name, codes in groups.items())


class SitesControl(Control):
    hint = "With none chosen, the report has every listed site that the file holds."

    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        changed = self.sends(self._sites)
        self._ticks = Ticks(changed)
        self._own = lines_box(changed, "Your own, a line each, as in Bowel: C18-C20", 2)
        # A site's own age standard can come from a parameter file, and is kept.
        self._standards: dict[str, Any] = {}
        self.widget = w.VBox([self._ticks.widget, self._own])

    def _sites(self) -> Any:
        sites: dict[str, Any] = dict.fromkeys(self._ticks.value) | groups_in(self._own.value)
        for name in sites.keys() & self._standards.keys():
            sites[name] = {"codes": sites[name], "standard": self._standards[name]}
        return sites if any(sites.values()) else list(sites) or None

    def fill(self, value: Any, situation: Situation) -> None:
        given = value if isinstance(value, Mapping) else dict.fromkeys(as_list(value))
        listed = {as_key(name): name for name in SITES}
        rules = {
            listed.get(as_key(name), name): rule if isinstance(rule, Mapping) else {"codes": rule}
            for name, rule in given.items()
        }
        self._standards = {name: rule["standard"] for name, rule in rules.items() if rule.get("standard")}
        own = {name: rule["codes"] for name, rule in rules.items() if rule.get("codes")}
        self._ticks.show({name: name for name in SITES}, [name for name in rules if name not in own])
        self._own.value = as_lines(own)
