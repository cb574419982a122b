"""The explorer answers at once: it fits no more than it must, and slow work neither blocks nor misleads."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from builders import run_analysis
from widget_user import mine, opened, text_of

from netsurv_nb import progress
from netsurv_nb.analyses.net_survival.analysis import NetSurvivalAnalysis
from netsurv_nb.reports.templates import OF_PATIENTS, analysis_class

PATIENCE_SECONDS = 120
ESTIMATED_UP_TO_THE_TIMES = {"annual-report", "bias-check"}
# Whatever makes a template's example quicker.
QUICK = {
    "annual-report": {"sites": ["Lung"]},
    "bias-check": {"keep": {"age": {"max": 60}}, "imputations": 2, "bootstrap": 0},
    "doubly-robust": {"keep": {"age": {"min": 75}}},
    "cause-of-death": {"repetitions": 2, "reallocate": [0.1], "mortality_ratios": [1.2]},
    "missing-stage": {"imputations": 2, "delta": []},
    "rbs-trial": {"draws": 200},
}


@pytest.mark.parametrize("name", OF_PATIENTS)
def test_a_time_a_label_and_the_view_fit_nothing_again_and_give_what_a_new_fit_would(name, home, monkeypatch):
    user = opened(name, **QUICK.get(name, {}), times=[1, 5])
    assert user.charts or "<img" in user.page
    with monkeypatch.context() as patched:
        if name in ESTIMATED_UP_TO_THE_TIMES:
            user.click("times", "3")
        patched.setattr(analysis_class(name), "estimate", lambda _: pytest.fail("It was fitted again."))
        if name not in ESTIMATED_UP_TO_THE_TIMES:
            user.click("times", "3")
        user.type("title", "Ours")
        user.bench.change("labels", {"sex": {"male": "Gentlemen"}})
        assert not user.errors
        user.look_at("How the data were read")
        user.look_at("Findings, figure and table")
        shown = user.bench.situation.analysis
    fresh = run_analysis(name, **shown.parameters.model_dump())
    assert fresh.times == [1, 3, 5]
    assert user.sees(fresh)
    pd.testing.assert_frame_equal(shown.results, fresh.results)
    assert (shown.notes(), shown.python_code()) == (fresh.notes(), fresh.python_code())


class Slow:
    """An estimator that takes a step whenever the test lets it."""

    def __init__(self, monkeypatch):
        self.may_step, self.steps, self.estimate = threading.Semaphore(0), [], NetSurvivalAnalysis.estimate

        def slowly(analysis):
            for step in progress.track(range(3), "imputing"):
                self.steps.append((analysis.parameters.by, step))
                assert self.may_step.acquire(timeout=PATIENCE_SECONDS)
            return self.estimate(analysis)

        monkeypatch.setattr(NetSurvivalAnalysis, "estimate", slowly)
        monkeypatch.setattr("netsurv_nb.widgets.worker.SECONDS_BETWEEN_STEPS", 0)


def in_a_kernel(work):
    """In a thread of its own, as another test's browser may have left a loop running in this one."""
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, asyncio.wait_for(work(), PATIENCE_SECONDS)).result()


async def until(condition):
    while not condition():
        await asyncio.sleep(0.005)


def is_busy(user):
    return "ns-busy" in user.bench.view.widget._dom_classes


def test_slow_work_shows_its_progress_and_is_cancelled(user, monkeypatch):
    slow, bar = Slow(monkeypatch), user.bench.view.progress

    async def work():
        user.click("by", "sex")
        assert is_busy(user)
        slow.may_step.release()
        await until(lambda: text_of(bar.task.value).strip() == "Imputing: step 2 of 3")
        bar.cancel.click()
        assert "Cancelled" in user.page
        assert "<figure>" not in user.page
        slow.may_step.release(4)
        user.bench.shell.act("retry")
        await until(lambda: not is_busy(user))

    in_a_kernel(work)
    assert [step for _, step in slow.steps] == [0, 1, 0, 1, 2]
    monkeypatch.setattr(NetSurvivalAnalysis, "estimate", slow.estimate)
    assert user.sees(mine(by="sex"))


def test_a_later_change_overtakes_an_earlier_one_even_at_its_last_step(user, monkeypatch):
    slow, pages = Slow(monkeypatch), []
    user.bench.view.page.observe(lambda change: pages.append(change["new"]), "value")

    async def work():
        user.click("by", "sex")
        slow.may_step.release(2)
        await until(lambda: len(slow.steps) == 3)
        user.click("by", "sex", "spread")
        slow.may_step.release(4)
        await until(lambda: not is_busy(user))

    in_a_kernel(work)
    assert pages == [user.page]
    monkeypatch.setattr(NetSurvivalAnalysis, "estimate", slow.estimate)
    assert user.sees(mine(by="spread"))


def test_changes_made_before_the_files_are_read_all_count(user):
    async def work():
        user.pick("keep", "spread")
        user.pick("keep", "sex")
        user.click("keep", "I", "female")
        user.bench.exports.buttons["Parameter file"].click()
        await until(lambda: user.bench.exports.links.value and not is_busy(user))

    in_a_kernel(work)
    assert user.sees(mine(keep={"spread": ["I"], "sex": ["female"]}))
    assert "keep: {spread: [I], sex: [female]}" in user.bench.exports.links.value


def test_a_cancelled_report_stops_and_leaves_nothing(user, home):
    exports = user.bench.exports

    async def work():
        exports.buttons["Make the report"].click()
        await until(lambda: "notebook" in exports.progress.task.value)
        exports.progress.cancel.click()
        exports.buttons["Python code"].click()
        await until(lambda: exports.links.value)

    in_a_kernel(work)
    assert [path.name for path in home.glob("exports/*/*")] == ["analysis.py"]


def test_estimation_can_be_paused(user, monkeypatch):
    user.bench.live.value = False
    with monkeypatch.context() as patched:
        patched.setattr(NetSurvivalAnalysis, "estimate", lambda _: pytest.fail("It was fitted."))
        user.click("by", "sex")
    assert "<figure>" not in user.page
    user.bench.live.value = True
    assert user.sees(mine(by="sex"))
