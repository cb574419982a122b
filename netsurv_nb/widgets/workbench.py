"""A form beside its results: what the explorer and a template's panel have in common."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import ipywidgets as w

from netsurv_nb.display.charts import chart_source
from netsurv_nb.messages import InputError, listing
from netsurv_nb.reports.faults import machine_fault
from netsurv_nb.reports.templates import analysis_class
from netsurv_nb.widgets.choices import Choices
from netsurv_nb.widgets.file_control import with_editions
from netsurv_nb.widgets.form import Form
from netsurv_nb.widgets.inputs import Inputs
from netsurv_nb.widgets.parts import as_html, styled
from netsurv_nb.widgets.pins import Pin
from netsurv_nb.widgets.results_view import RETRY, ResultsView, page_html
from netsurv_nb.widgets.shell import STILL_THERE, Shell
from netsurv_nb.widgets.situation import Situation
from netsurv_nb.widgets.storage import home_folder, keep_upload
from netsurv_nb.widgets.uploads import Files, Uploads
from netsurv_nb.widgets.worker import Worker

T = TypeVar("T")
_STYLE = f"<style>{Path(__file__).with_name('workbench.css').read_text(encoding='utf-8')}{chart_source('.css')}</style>"


class Workbench:
    """A change goes through `refresh`, which reads, and `redraw`, which estimates; a later one overtakes it.

    Nothing here runs inside an Output widget, which would swallow an exception.
    """

    def __init__(self, choices: Choices, folds: Sequence[str]) -> None:
        self.choices, self.inputs = choices, Inputs()
        self.situation = Situation(choices.values(), choices.model.main_input)
        self.form, self.view = Form(folds, self.change), ResultsView(self.look_again, self.cancel)
        self.worker, self.shell = Worker(self.view.progress.step), Shell()
        self.shell.actions |= {"open": self.form.open, RETRY: self.look_again, STILL_THERE: self.follow_disk}
        self.uploads, self.notices = Uploads(self.shell, self.receive, self.tell), styled(w.HTML(), "notices")
        # What was said of the last change, and what makes the result that is to be pinned.
        self._told: tuple[str, ...] = ()
        self.to_pin: Callable[[], Pin] | None = None
        self.live = w.Checkbox(True, description="Estimate at every change", indent=False)
        self.live.observe(lambda _: self.look_again(), "value")
        self.left = styled(w.VBox([self.live, self.form.widget]), "controls")
        self.right = styled(w.VBox([self.view.chooser, self.notices, self.view.widget]), "results")
        style = styled(w.HTML(_STYLE), "style")
        self.widget = styled(w.Box([style, self.shell, self.left, self.right]), "workbench")
        self.lay_out()

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """For the first result. A page that is still loading can miss what the kernel sends meanwhile."""
        self.worker.waits = True
        try:
            yield
        finally:
            self.worker.waits = False

    def lay_out(self) -> None:
        analysis = analysis_class(self.choices.template)
        self.form.lay_out(analysis.model, analysis.refuses)
        self.view.lay_out(self.choices.template)

    def change(self, name: str, value: Any) -> None:
        self.tell(*self.choices.choose(name, value))
        self.chosen()
        # The control's next change starts from this one, even if that comes before the files are read.
        self.form.show_again(replace(self.situation, values=self.choices.values()), name)
        self.refresh()

    def chosen(self) -> None:
        """Take note of a choice that the user has just made."""

    def tell(self, *notices: str) -> None:
        """These replace the earlier notices. Doubts about the files stay for as long as they hold."""
        self._told = notices
        texts = [*notices, *self.choices.doubts()]
        self.notices.value = "".join(
            f'<div class="ns-notice" role="status">{as_html(text)}</div>' for text in texts
        )

    def receive(self, target: str, files: Files) -> None:
        """Keep uploaded files, and choose them for the parameter, or its key, that ``target`` names."""
        name, _, key = target.partition("/")
        if name not in self.choices.model.model_fields:
            return
        try:
            paths = [str(keep_upload(home_folder(), *file)) for file in files]
        except OSError as error:
            self.tell(f"The upload was not kept ({error}). Give the file's path instead.")
            return
        present = self.choices.values()[name]
        if key:
            others = (
                present if isinstance(present, dict) else {"name": present} if name == "publisher" else {}
            )
            self.change(name, others | {key: paths[0]})
        elif name == "reports":
            self.change(name, with_editions(present, paths))
        else:
            self.change(name, paths if paths[1:] else paths[0])

    def follow_disk(self) -> bool:
        """Read again whatever has changed on disk since it was read, and say whether anything has."""
        if changed := [Path(source).name for source in self.situation.changed_on_disk()]:
            self.tell(f"{listing(changed)} changed on disk. The results follow what is there now.")
            self.refresh()
        return bool(changed)

    def refresh(self) -> None:
        """Bring everything in line with the choices."""
        values, choices = self.choices.values(), deepcopy(self.choices)
        main = choices.model.main_input
        before = (
            self.situation if values[main] == self.situation.values.get(main) else Situation(values, main)
        )
        self.situation = replace(before, values=values, analysis=None, errors=[], sections={}, versions={})

        def assessed(situation: Situation) -> None:
            situation.grouping = before.grouping
            self.choices, self.situation = choices, situation
            self.tell(*self._told)
            self.redraw()

        self.start("Reading", partial(self.inputs.assess, choices), assessed)

    def redraw(self) -> None:
        self.form.show(self.situation)
        self.follow()
        if not self.live.value and not self.situation.errors:
            self.worker.cancel()
            self.view.say("Estimation is paused. Tick “Estimate at every change” to see the results.")
            return
        # Work that is overtaken must leave no error of its own behind.
        situation = replace(self.situation, errors=list(self.situation.errors))

        template, section = self.choices.template, self.view.sections.value
        pin, to_pin = self.view.pin, self.to_pin

        def estimate() -> tuple[Pin | None, str]:
            pinned = pin
            # The page says why there is no result to pin.
            with suppress(InputError):
                pinned = to_pin() if to_pin else pin
            return pinned, page_html(situation, template, section, pinned)

        def estimated(outcome: tuple[Pin | None, str]) -> None:
            before, self.situation = self.situation, situation
            (self.view.pin, html), self.to_pin = outcome, None
            if (situation.errors, situation.grouping) != (before.errors, before.grouping):
                self.form.show(situation)
            self.follow()
            self.view.show(html)

        self.start("Estimating", estimate, estimated)

    def follow(self) -> None:
        """Bring whatever else is on show in line with the situation."""

    def look_again(self) -> None:
        """Keeps the fit. An error may have been the last section's alone, so then all is tried anew."""
        if self.situation.analysis:
            with self._guarded():
                self.redraw()
        else:
            self.refresh()

    def cancel(self) -> None:
        if "ns-busy" in self.view.widget._dom_classes:
            self.worker.cancel()
            self.form.show(self.situation)
            self._stop("Cancelled. There is no result for these choices.")

    def start(self, task: str, work: Callable[[], T], then: Callable[[T], None]) -> None:
        def finished(outcome: Future[T]) -> None:
            with self._guarded():
                then(outcome.result())

        self.view.begin(task)
        self.worker.start(work, finished)

    def _stop(self, text: str, details: str = "") -> None:
        self.to_pin = None
        self.view.say(text, details, can_retry=True)
        self.follow()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Whatever goes wrong, no earlier number stays on show."""
        try:
            yield
        except KeyboardInterrupt:
            self._stop("Interrupted. There is no result for these choices.")
        except MemoryError as error:
            self._stop(machine_fault(error))
        except Exception:
            # JupyterLab would put it in a log that nobody reads.
            self._stop("netsurv-nb failed on these choices. Please report this:", traceback.format_exc())
