"""The answer in words, and the help."""

import argparse
import io
import json
import re
import shlex
import subprocess

import pandas as pd
import pytest

from srgm.cli import COMMANDS, parser
from srgm_lib.report import summary, words
from srgm_lib.settings import Settings
from srgm_lib.settings.topics import TOPICS
from tests.flows.running import REPOSITORY, finished

QUICK = ("--optimizers=newton", "--models=goel_okumoto,power_law", "--workers=1")
FALLING, RISING = [30, 22, 17, 11, 9, 6, 4, 3, 2, 1], [1, 2, 2, 5, 6, 9, 11, 15, 18, 24]
TRACKER = REPOSITORY / "data/simulated_tracker.csv"


@pytest.fixture(autouse=True)
def _eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def write(path, counts):
    rows = [(name, week, k) for name, own in counts.items() for week, k in enumerate(own, 1)]
    pd.DataFrame(rows, columns=["series", "week", "failures"]).to_csv(path, index=False)
    return path


def facts(output):
    """Each label's text, in one line."""
    parts = re.split(r"(?m)^([A-Z][a-z]+)(?: {2,}|(?<=^Confidence) )", output)[1:]
    return {label: " ".join(text.split()) for label, text in zip(*[iter(parts)] * 2, strict=True)}


def test_fit_answers_in_words_that_agree_with_its_tables(srgm, log):
    given = ["fit", write(log, {"a": FALLING}), "--target-intensity=5", "--horizon=4", *QUICK]
    status, output, _ = srgm(*given)
    said = facts(output)
    rows = pd.read_csv(io.StringIO(srgm(*given, "--table=forecasts", "--format=csv")[1]))
    last = rows.query("recommended").iloc[-1]
    assert status == 0 and output.startswith("log: 105 failures in 10 weeks\n")
    assert said["Read"].startswith("10 rows, all used. Counts: failures, time = 'week'.")
    assert said["Trend"].startswith("Failures are getting rarer.")
    assert said["Forecast"] == (
        f"About {last.expected:.2g} new failures (90%: {last.lower:.0f} to {last.upper:.0f}) "
        "in the next 4 weeks."
    )
    assert said["Verdict"].startswith("Met. The target is at most 5 failures per week.")
    # Only a named model's parameters have four digits, as the papers give them.
    prose, n_removed = re.subn(r"Its parameters are a = [\d.]+, b = [\d.]+\.", "", output)
    assert max(map(len, output.splitlines())) <= 80 and not re.search(r"\.\d{4}", prose)
    assert n_removed == 1


def test_a_table_or_a_format_still_prints_the_table(srgm, log):
    given = ["fit", write(log, {"a": FALLING}), *QUICK]
    for form in ("csv", "json"):
        assert srgm(*given, "--format", form) == srgm(*given, "--format", form, "--table=selected")
    assert json.loads(srgm(*given, "--format=json")[1])[0]["model"] == "goel_okumoto"
    assert re.search(r"(?m)^model +goel_okumoto$", srgm(*given, "--table=selected")[1])


def test_a_fleets_alarms_are_told(srgm):
    said = facts(srgm("fit", REPOSITORY / "data/simulated_vehicles.csv", *QUICK)[1])
    assert "builds from 2020-10 to 2020-12" in said["Alarm"] and "2022-07" in said["Alarm"]
    assert "units now in service" in said["Forecast"] and "Model" not in said
    assert said["Verdict"] == "No target is set." and "--target-intensity" in said["Next"]


def test_two_failures_get_a_forecast_but_no_verdict(srgm, log):
    log.write_text("failure_time\n5\n20\n")
    said = facts(srgm("fit", log, "--target-intensity=0.01", *QUICK)[1])
    assert said["Forecast"].startswith("About ") and "--end-time" in said["Next"]
    assert said["Confidence"].startswith("Low.") and "only 2 failures" in said["Confidence"]
    assert said["Verdict"].startswith("Too little data.")


def test_doubts_are_told_with_their_cause(srgm, log):
    given = ["fit", write(log, {"a": [2, 1, *RISING[2:]]}), *QUICK]
    said = facts(srgm(*given, "--period=month", "--target-intensity=25")[1])
    assert "all rates go by the week" in said["Warning"]
    assert "a fall in the rate which has not yet shown" in said["Verdict"]
    said = facts(srgm("fit", log, "--models=geometric", "--cost-field-failure=100")[1])
    assert (
        "no model could be fitted" in said["Confidence"] and "would cost about" in said["Forecast"]
    )


def test_warnings_are_in_the_answer_and_on_standard_error(srgm):
    _, output, errors = srgm("fit", TRACKER, *QUICK)
    assert "--where 'Type=Bug'" in facts(output)["Warning"] and "--where 'Type=Bug'" in errors


def test_a_warning_that_many_series_share_is_told_once(srgm, log):
    stopped = [9, 7, 8, 9, 8, 7, 9, 8, 0, 0, 0]
    output = srgm("fit", write(log, dict.fromkeys("abc", stopped)), *QUICK)[1]
    assert output.count("Warning") == 1 and "Likewise b, c" in facts(output)["Warning"]


@pytest.mark.slow
def test_one_screen_shows_a_warning_once():
    output = finished("srgm", "fit", TRACKER, *QUICK, stderr=subprocess.STDOUT)[1]
    assert output.count("Every row counts") == 1


def test_many_series_get_a_line_each_the_worst_first(srgm, log, monkeypatch):
    long = "a component with a very long name, of which only the end differs: 2"
    counts = {"fine": FALLING, long: RISING, "차량\x1b[2J": [2 * k for k in RISING], "few": [1, 0]}
    given = ["fit", write(log, counts), "--target-intensity=5", *QUICK]
    output = srgm(*given)[1]
    lines = output.partition("\nSeries ")[2].split("\n\n")[0].splitlines()[1:]
    assert [line.split()[0] for line in lines] == [r"차량\u001b[2J", "a", "few", "fine"]
    assert re.match(r"a comp.*….*: 2 +rising .* not met", lines[1])
    assert max(map(len, output.splitlines())) <= 80
    assert facts(output)["Verdict"].startswith("Not met in 2")
    monkeypatch.setattr(summary, "_MOST_LINES", 1)
    assert facts(srgm(*given)[1])["More"].startswith("3 more series")


@pytest.mark.parametrize(
    ("figures", "said"),
    [
        ((0.006898591, 0.0012345, 0.04567), "0.0069 (90%: 0.0012 to 0.046)"),
        ((1234.5, 400, 5678), "1,200 (90%: 400 to 5,700)"),
        ((1234.5, 1221.3, 1249.1), "1,230 (90%: 1,220 to 1,250)"),
        ((12.34, 5, float("nan")), "12 (90%: 5 or more)"),
    ],
)
def test_figures_are_rounded_to_what_is_known(figures, said):
    assert words.with_range(*figures) == said


def commands():
    (chooser,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return chooser.choices


def test_every_setting_has_one_topic():
    assert sorted(name for own in TOPICS.values() for name in own) == sorted(Settings.model_fields)


def test_help_is_grouped_fits_the_terminal_and_has_examples_that_parse():
    top = parser()
    assert all(f"{task}:\n  {names[0]}" in top.format_help() for task, names in COMMANDS.items())
    for name, command in commands().items():
        text = command.format_help()
        examples = re.findall(r"(?m)^  srgm (.+)$", text.replace("\\\n", ""))
        assert examples and all(top.parse_args(shlex.split(line)) for line in examples), name
        assert max(map(len, text.splitlines())) <= 80, name
        assert not re.search(r"--\S+ (TEXT|X|A,B)\b", text), name
    fleets = commands()["fit"].format_help().partition("\nFleets:\n")[2].partition("\n\n")[0]
    assert "--warranty-days DAYS" in fleets and "--horizon" not in fleets
