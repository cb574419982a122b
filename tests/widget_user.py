"""Works the explorer's widgets as the browser does, without one."""

import html
import json
import re

import ipywidgets as w
import pandas as pd
from builders import run_analysis

from netsurv_nb.data import catalogue
from netsurv_nb.display.blocks import blocks_html
from netsurv_nb.reports.templates import NAMES
from netsurv_nb.widgets.explorer import Explorer
from netsurv_nb.widgets.form import fold_of
from netsurv_nb.widgets.opening import OPEN

# What `unlabelled_patients` need.
MAPPED = {
    "columns": {"diagnosis_date": "found", "time": "lived", "age": "old", "status": "outcome"},
    "time_unit": "months",
    "dead": [2, 3],
    "life_table": "example:finland",
}


def text_of(markup):
    return html.unescape(
        re.sub(r"<style>.*?</style>|<script.*?</script>|<[^>]+>", "", markup, flags=re.DOTALL)
    )


def unlabelled_patients(rows=1500):
    """Simulated patients whose headers and codes tell nothing: 2 and 3 are deaths, and time is in months."""
    source = pd.read_csv(catalogue.locate("example:registry", "data"), nrows=rows)
    born, found, left = (pd.to_datetime(source[f"{name}_date"]) for name in ("birth", "diagnosis", "exit"))
    columns = {
        "code": [f"patient-{number:05}" for number in range(rows)],
        "found": source["diagnosis_date"],
        "lived": ((left - found).dt.days / 30.4375).round(2),
        "old": (found - born).dt.days // 365,
        "outcome": 1 + (source["status"] == "dead") * (1 + (source["cause"] == "other")),
        "sex": source["sex"],
        "spread": source["stage"],
    }
    return pd.DataFrame(columns)


def opened(template="net-survival", live=True, **start):
    explorer = Explorer(template, start)
    explorer.live.value = live
    explorer.refresh()
    return User(explorer)


def loaded(work=""):
    """As a page that loads. ``work`` is what its tab remembers."""
    explorer = Explorer("net-survival", {}, remembers=True)
    explorer.begin()
    explorer.shell.act("ready", work)
    return User(explorer)


def mine(**further):
    return run_analysis("net-survival", **{"data": "mine.csv", **MAPPED, **further})


class User:
    def __init__(self, workbench):
        self.bench = workbench

    def widgets(self, parameter, kind):
        def within(widget):
            if widget.layout.display != "none":
                yield widget
                for child in getattr(widget, "children", ()):
                    yield from within(child)

        self.bench.form.open(fold_of(parameter, self.bench.choices.model))
        return [
            widget for widget in within(self.bench.form.rows[parameter].widget) if isinstance(widget, kind)
        ]

    def menu(self, parameter, caption=None):
        if caption is None:
            return self.widgets(parameter, w.Dropdown)[-1]
        lines = (line.children for line in self.widgets(parameter, w.HBox))
        return next(
            menu for label, menu, *_ in lines if hasattr(label, "value") and text_of(label.value) == caption
        )

    def pick(self, parameter, label, caption=None):
        menu = self.menu(parameter, caption)
        menu.index = menu.options.index(label)

    def switch(self, template):
        self.bench.analyses.widget.index = NAMES.index(template)

    def look_at(self, title):
        self.bench.view.sections.widget.value = title

    def boxes(self, parameter):
        return {text_of(box.description): box for box in self.widgets(parameter, w.Checkbox)}

    def ticked(self, parameter):
        return [label for label, box in self.boxes(parameter).items() if box.value]

    def click(self, parameter, *labels):
        for label in labels:
            box = self.boxes(parameter)[label]
            box.value = not box.value

    def type(self, parameter, text, position=0):
        self.widgets(parameter, w.Text)[position].value = text

    def upload(self, target, files):
        """``target`` is a parameter, or None for earlier work."""
        for name, data in files.items():
            self.bench.shell.act("part", name, memoryview(data))
        self.bench.shell.act(
            "uploaded", target or OPEN, [[name, name, len(data)] for name, data in files.items()]
        )

    def act(self, words):
        """Press a button within the results."""
        markup = self.page + self.bench.exports.links.value
        action = re.search(f'data-action="([^"]*)">{words}<', markup)[1]
        self.bench.shell.act(*json.loads(html.unescape(action)))

    @property
    def notices(self):
        return text_of(self.bench.notices.value)

    @property
    def errors(self):
        return {
            name: text_of(row.error.value) for name, row in self.bench.form.rows.items() if row.error.value
        }

    @property
    def page(self):
        return self.bench.view.page.value

    @property
    def charts(self):
        return [json.loads(data) for data in re.findall(r'application/json">(.*?)</script>', self.page)]

    def sees(self, analysis):
        """Whether the table on show is that of ``analysis``."""
        return text_of(blocks_html(analysis.blocks("estimates"))) in text_of(self.page)
