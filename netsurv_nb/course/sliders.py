"""A simulation with sliders, which becomes a still picture where nobody is there to move them."""

import base64
import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import ipywidgets as widgets
from IPython.display import display

from netsurv_nb.course.outcome import Outcome
from netsurv_nb.course.pictures import Picture
from netsurv_nb.messages import DataWarning, InputError
from netsurv_nb.widgets.controls import somebody_is_there
from netsurv_nb.widgets.shell import Shell

_ALT = "Estimated curves beside the true one, and each estimate's error. The numbers follow as text."
_RUN_IT = "Run this cell in JupyterLab to get the sliders."
# A saved lesson has lost its widgets. The still picture then shows in place of JupyterLab's error, and not otherwise.
_STILL_STYLE = (
    ".jp-OutputArea-child:has(.ns-simulation) + .jp-OutputArea-child:has(.ns-still), "
    ".jp-OutputArea-child:has(+ .jp-OutputArea-child .ns-still) .jp-OutputArea-output:not(:has(*)) { display: none; }"
)


@dataclass(frozen=True)
class Slider:
    label: str
    least: float
    most: float
    step: float

    def widget(self, value: float) -> widgets.ValueWidget:
        kind = widgets.IntSlider if isinstance(self.step, int) else widgets.FloatSlider
        return kind(value, min=self.least, max=self.most, step=self.step, continuous_update=False)

    def allows(self, value: float) -> bool:
        return self.least <= value <= self.most

    def __str__(self) -> str:
        return f"from {self.least:g} to {self.most:g}"


@dataclass(frozen=True)
class Choice:
    label: str
    options: tuple[str, ...]

    def widget(self, value: str) -> widgets.ValueWidget:
        return widgets.Dropdown(options=self.options, value=value)

    def allows(self, value: str) -> bool:
        return value in self.options

    def __str__(self) -> str:
        return " or ".join(map(repr, self.options))


@dataclass(frozen=True, eq=False)
class Simulation:
    """Call it to show it. ``simulate`` takes ``sample``, which seeds it, and has a default for each control."""

    simulate: Callable[..., Outcome]
    controls: Mapping[str, Slider | Choice]

    def __call__(self, **start: Any) -> None:
        if somebody_is_there():
            panel = Panel(self, self.settings(**start))
            display(panel)
            display({"text/html": panel.still(), "text/plain": _ALT}, raw=True)
        else:
            outcome = self.run(**start)
            display(Picture(outcome.figure, _ALT))
            print(f"{outcome.text()}\n\n{_RUN_IT}")

    def settings(self, **given: Any) -> dict[str, Any]:
        for name, value in given.items():
            if name not in self.controls or not self.controls[name].allows(value):
                allowed = "; ".join(f"{known} {control}" for known, control in self.controls.items())
                raise InputError(f"This simulation cannot take {name}={value!r}. It takes {allowed}.", name)
        defaults = inspect.signature(self.simulate).parameters
        return {name: defaults[name].default for name in self.controls} | given

    def run(self, **given: Any) -> Outcome:
        with warnings.catch_warnings():
            # The sliders break assumptions on purpose, and each estimate's flags are shown beside it.
            warnings.simplefilter("ignore", DataWarning)
            return self.simulate(**self.settings(**given))


def with_sliders(**controls: Slider | Choice) -> Callable[[Callable[..., Outcome]], Simulation]:
    sample = Slider("Random sample number", 1, 20, 1)
    return lambda simulate: Simulation(simulate, controls | {"sample": sample})


class Panel(widgets.VBox):
    """The controls above one image and one text, which are replaced in place, so nothing piles up.

    Its `Shell` keeps the keys that are pressed in it from acting as the notebook's shortcuts.
    """

    def __init__(self, simulation: Simulation, start: Mapping[str, Any]) -> None:
        self.simulation = simulation
        self.inputs = {name: control.widget(start[name]) for name, control in simulation.controls.items()}
        self.image = widgets.Image(format="png", layout={"width": "760px", "max_width": "100%"})
        self.numbers = widgets.HTML()
        for name, control in self.inputs.items():
            control.description = simulation.controls[name].label
            control.style.description_width, control.layout.width = "340px", "700px"
            control.layout.max_width = "98%"
            control.observe(lambda _: self.redraw(), "value")
        super().__init__([*self.inputs.values(), self.image, self.numbers, Shell()])
        self.add_class("ns-simulation")
        self.redraw()

    def still(self) -> str:
        """What is on show, as HTML that a saved notebook keeps."""
        source = f"data:image/png;base64,{base64.b64encode(self.image.value).decode()}"
        return (
            f'<div class="ns-still"><style>{_STILL_STYLE}</style><img src="{source}" alt="{_ALT}" width="760">'
            f"{self.numbers.value}<p>{_RUN_IT}</p></div>"
        )

    def redraw(self) -> None:
        self._say("Simulating…")
        try:
            outcome = self.simulation.run(**{name: control.value for name, control in self.inputs.items()})
            self.image.value = Picture(outcome.figure, _ALT).png(dpi=130)
        except Exception as error:
            # JupyterLab would hide the error in its log, and the old picture would pass for the new one.
            self.image.layout.visibility = "hidden"
            self._say(f"No estimate with these settings. Try others, or another sample.\n{error}")
        else:
            self.image.layout.visibility = "visible"
            self._say(outcome.text())

    def _say(self, text: str) -> None:
        style = "line-height: 1.4; min-height: 7em; white-space: pre-wrap"
        self.numbers.value = f'<pre role="status" style="{style}">{escape(text)}</pre>'
