"""Runs with given verdicts and forecasts, so that each rule is seen alone."""

from dataclasses import replace
from datetime import date, timedelta

import pytest

from benchmarks import messages
from srgm_lib.api.given import taken_in
from srgm_lib.intake import Block
from srgm_lib.series import Series
from srgm_lib.settings import Settings
from srgm_lib.tables import TABLES
from srgm_lib.warehouse import publishing
from srgm_lib.warehouse.draft import Draft
from srgm_lib.warehouse.history.outbox import Entry, digest_of
from srgm_lib.warehouse.retracting import retract

STEADY = [10] * 26


def day(number):
    return date(2024, 3, 1) + timedelta(number - 1)


@pytest.fixture
def night(out, store):
    """Publishes the series `s`, with a forecast of 4 to 16 failures in the next week."""

    def night(number, probability=0.95, counts=STEADY, failed=(), model="gamma", **more):
        settings = Settings.of(**{"out": out, "force": True, "target_intensity": 14} | more)
        one = Series.from_counts(counts, name="s", time_unit="week")
        verdict = "met" if probability >= 0.9 else "uncertain" if probability > 0.1 else "not_met"
        answer = {"verdict": verdict, "probability": probability}
        step = {"forecaster": "r", "recommended": True, "step": 1, "t": one.end_time + 1}
        extent = {"n_failures": one.n_failures, "end_time": one.end_time}
        rows = {
            "selected": [
                {"model": model, "confidence": 0.9} | ({"verdict": "on_hold"} if failed else answer)
            ],
            "series": [{"kind": "counts", "time_unit": "week", **extent}],
            "forecasts": [step | {"expected": 10, "lower": 4, "upper": 16}],
            "checks": [{"check": name, "passed": False, "message": "Why."} for name in failed],
            "failures": [],
            "observations": [],
        }
        tables = {n: TABLES[n].from_rows({"series": "s", **r} for r in rows[n]) for n in rows}
        data = replace(taken_in([one], settings, {}, []), checks=tables["checks"])
        draft = Draft("pipeline", "cars", day(number), settings)
        history = draft.history(settings, data)
        night.tables = tables | history.tables(Block((one,), tables))
        draft.add(night.tables)
        night.run = draft.publish()
        if settings.keep_runs:
            publishing.prune(store, night.run, settings.keep_runs)
        night.messages = [row["message"] for row in history.to_notify]
        return [(row["change"], row["current"]) for row in history.to_notify]

    return night


def test_a_flipping_verdict_and_another_model_are_changes_but_no_messages(night):
    for number, probability in enumerate([0.93, 0.85, 0.91, 0.4, 0.92, 0.88, 0.95, 0.6], 1):
        assert night(number, probability, model=f"model {number}") == []
    assert night.tables["changes"]["change"].to_pylist() == ["verdict", "model"]


def test_a_verdict_settles_after_a_week_even_if_only_one_run_is_kept(night):
    told = [night(n, 0.3 if n > 1 else 0.95, keep_runs=1) for n in range(1, 10)]
    assert told == [[]] * 7 + [[("settled_verdict", "uncertain")], []]


def test_a_surge_settles_a_worse_verdict_at_once_and_a_rerun_repeats_nothing(night):
    night(1)
    # 2 (sqrt(21.375) - sqrt(10.375)) is 2.80, and with 22.375 it is 3.02.
    assert night(2, 0.8, [*STEADY, 21]) == []
    assert night(2, 0.8, [*STEADY, 22]) == [("settled_verdict", "uncertain")]
    assert night.messages == [
        "The chance that the target is met has fallen from 95% to 80%, and the verdict is "
        "uncertain. There were 22 failures in the last 1 week, against a usual 10."
    ]
    assert night(2, 0.8, [*STEADY, 23]) == []
    assert night.tables["changes"]["notify"].to_pylist().count(True) == 1
    assert night(3, 0.4, [*STEADY, 22]) == []


@pytest.mark.parametrize(
    ("before", "after", "is_told"), [(0.7, 0.3, True), (0.55, 0.45, False), (0.45, 0.01, False)]
)
def test_a_surge_is_no_message_if_the_chance_hardly_falls_or_was_low(night, before, after, is_told):
    night(1, before)
    assert bool(night(2, after, [*STEADY, 22])) == is_told


def test_another_target_settles_anew_without_a_message(night):
    night(1)
    assert [night(n, 0.01, target_intensity=5) for n in (2, 9, 16)] == [[], [], []]


def test_only_a_count_far_outside_the_range_is_a_message_and_once_a_week(night):
    night(1)
    # The roots of the range are 2 and 4, so far outside is from 5 on.
    assert night(8, counts=[*STEADY, 24]) == []
    assert night(8, counts=[*STEADY, 25]) == [("outside_interval", "25")]
    assert night(9, counts=[*STEADY, 25, 40]) == []
    assert night(15, counts=[*STEADY, 25, 40, 1]) == [("outside_interval", "1")]


def test_a_failed_check_is_a_message_once_even_in_a_first_run(night):
    assert night(1, failed=["silence"]) == [("failed_check", "silence")]
    assert night(2, failed=["silence"]) == []
    assert night(3, failed=["silence", "history"]) == [("failed_check", "history")]
    assert night(4) == []


def test_the_age_of_a_verdict_follows_pruning_reruns_and_retractions(night, store):
    def since(*arguments, **more):
        night(*arguments, **more)
        return night.tables["selected"]["verdict_since"][0].as_py()

    assert [since(1, 0.5), since(2), since(3, keep_runs=1)] == [day(1), day(2), day(2)]
    assert [since(4, 0.5, keep_runs=1), since(4, keep_runs=1)] == [day(4), day(2)]
    assert since(5, 0.5, keep_runs=1) == day(5)
    retract(store, night.run)
    assert since(6) == day(2)
    since(4, 0.5)
    assert since(7) == day(6)


def test_a_digest_has_the_worst_first_and_no_markup():
    name = "<!channel> @all [a](https://b.example) {{ token }}\n*line_1* _x_"
    rows = [
        {"series": "a", "change": "settled_verdict", "current": "met", "message": "Good."},
        {"series": name, "change": "alarm", "current": "build", "message": "Bad."},
        {"series": "c", "change": "settled_verdict", "current": "not_met", "message": "Worse."},
        {"series": "d", "change": "failed_check", "current": "fleet", "message": "Worst."},
    ]
    entries = [Entry("1", "Monday", rows[:2]), Entry("2", "Tuesday", rows[1:])]
    subject, body = digest_of("cars", entries, "s3://bucket/report.html")
    assert subject == "srgm: cars: 4 changes to look at"
    assert body.splitlines() == [
        "- d (Tuesday): Worst.",
        "- c (Tuesday): Worse.",
        "- ＜!channel＞ ＠all ［a］(https：//b.example) ｛｛ token ｝｝ ＊line_1＊ ＿x＿"
        " (Tuesday): Bad.",
        "- a (Monday): Good.",
        "",
        "Report: s3://bucket/report.html",
    ]


@pytest.mark.slow
def test_thirty_steady_lines_give_at_most_three_messages_in_thirty_nights():
    changes = messages.steady(seed=0)
    assert (changes.change == "verdict").sum() > 20
    assert changes.notify.sum() <= 3


@pytest.mark.slow
def test_lines_whose_rate_doubles_are_told_within_three_weeks():
    assert messages.days_to_notify(seed=0).notna().mean() >= 0.9
