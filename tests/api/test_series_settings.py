"""A series with settings of its own gets what a run with those settings would give it."""

import re

import pandas as pd
import pytest

import srgm
from benchmarks.without_prefect import night
from srgm.cli import main
from tests.checks.feeds import NIGHT, feed

QUICK = {"models": "goel_okumoto", "optimizers": "newton", "bootstrap": 99}
LINES = [
    srgm.Series.from_counts([20, 15, 14, 9, 8, 6, 5, 4], name=name)
    for name in ("EU [1]", "EU 2", "US")
]
CLAIMS, UNITS = feed()
EVENTS = CLAIMS[["line", "failure_date"]]


def of(result, table, series):
    return result[table].query("series == @series").reset_index(drop=True)


def test_a_name_overrides_a_pattern_and_a_longer_pattern_a_shorter_one():
    own = {
        "EU [1]": {"target_intensity": 1, "family": "test"},
        "EU *": {"target_intensity": 4, "horizon": 3},
        "*": {"horizon": 5, "target_intensity": 30},
    }
    tables = ["selected", "forecasts"]
    together = srgm.analyse(LINES, tables, series_settings=own, confidence=0.8, **QUICK)
    assert together["selected"].target_intensity.tolist() == [1, 4, 30]
    assert together["selected"].verdict.tolist() == ["not_met", "uncertain", "met"]
    assert together.predict().horizon.tolist() == [3, 3, 5]
    assert together.predict(2).horizon.tolist() == [2, 2, 2]
    flags = {"target_intensity": 1, "family": "test", "horizon": 3, "confidence": 0.8}
    alone = srgm.analyse(LINES[0], tables, **flags, **QUICK)
    for table in tables:
        pd.testing.assert_frame_equal(of(together, table, "EU [1]"), alone[table])


def test_a_file_a_config_file_and_a_frame_say_the_same(tmp_path, capsys):
    log, table, config = (tmp_path / name for name in ("log.csv", "own.csv", "srgm.toml"))
    log.write_text("week,failures\n1,20\n2,15\n3,14\n4,9\n5,8\n6,6\n")
    table.write_text("Series;Target intensity;horizon\nlog;2.5;\nlgo;1;2\n")
    config.write_text("[series_settings.log]\ntarget_intensity = 2.5\n")
    for flags in (["--config", config], ["--series-settings", table]):
        assert main(["fit", *map(str, [log, *flags]), "--models=goel_okumoto"]) == 0
        words = " ".join(capsys.readouterr().out.split())
        assert "The target is at most 2.5 failures per week." in words
    assert "The series settings for 'lgo' match no series. Did you mean 'log'?" in words
    with pytest.warns(srgm.DataWarning, match="'lgo' match no series"):
        result = srgm.analyse(log, "selected", series_settings=pd.read_csv(table, sep=";"), **QUICK)
    assert result["selected"].target_intensity.tolist() == [2.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("line,horizon\nUS,1", "need a column `series`"),
        ("series,horizon\nUS,1\nUS,2", "row 3: 'US' has a row already"),
        ("series,horizon\nUS,1\n,2", "row 3: it names no series"),
        ("series,horizon\nUS,-1", "series 'US': Setting horizon: Input should be greater than 0"),
        ("series,horison\nUS,1", "Did you mean horizon?"),
        ("series,seed\nUS,1", "'seed' is not a setting that can differ"),
        ("series,target_reliability\nUS,0.9", "of 'US': target_reliability needs mission_time"),
        ("series,former_name\nU*,old", "not to a pattern"),
        ("series,former_name\nUS,old\nEU 2,old", "'old' is a former name"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "own.csv").write_text(text + "\n")
    with pytest.raises(srgm.InputError, match=re.escape(message)):
        srgm.analyse(LINES, "trend", series_settings=tmp_path / "own.csv", **QUICK)


@pytest.mark.parametrize("limit", [{"warranty_days": 200}, {"warranty_mileage": 9000}])
def test_a_warranty_cuts_only_its_own_series(limit):
    ages = (CLAIMS.failure_date - CLAIMS.registration_date).dt.days
    claims = CLAIMS.assign(mileage=(ages + 1) * (20 + CLAIMS.index % 30))
    given = {"tables": "observations", "fleet": UNITS, "group_by": "line"}
    own = srgm.analyse(claims, series_settings={"B": limit}, **given)
    covered = ages <= 200 if "warranty_days" in limit else claims.mileage <= 9000
    by_hand = claims[covered | (claims.line != "B")].groupby("line").size()
    assert own["observations"].groupby("series").failures.sum().tolist() == by_hand.tolist()
    for line, flags in (("A", {}), ("B", limit)):
        alone = srgm.analyse(claims, **given, **flags)
        pd.testing.assert_frame_equal(*(of(r, "observations", line) for r in (own, alone)))


def test_a_renamed_line_keeps_its_rows_and_its_earlier_runs(tmp_path):
    asked = {"group_by": ["line"], "target_intensity": 100}
    first, _ = night(EVENTS, tmp_path, as_of=(NIGHT - 7).item(), **asked)
    renamed = EVENTS.assign(line=EVENTS.line.mask(EVENTS.index % 2 == 0, EVENTS.line + "2"))
    own = {f"{line}2": {"former_name": line} for line in "ABC"}
    own["B2"] |= {"target_intensity": 1}
    _, tables = night(renamed, tmp_path, series_settings=own, **asked)
    assert tables["series"].n_failures.tolist() == EVENTS.groupby("line").size().tolist()
    history = tables["checks"].query("check == 'history'")
    assert history.passed.all() and history.baseline_run_id.tolist() == [first.run_id] * 3
    changes = tables["changes"].query("change in ('verdict', 'new_series', 'missing_series')")
    assert changes[["series", "message"]].to_numpy().tolist() == [
        [
            "B2",
            "The verdict changed from met to not_met. "
            "The setting target_intensity changed from 100.0 to 1.0.",
        ]
    ]


def test_a_new_warranty_is_no_loss_of_failures_and_recomputes_only_its_series(tmp_path):
    (fleet := tmp_path / "fleet.csv").write_text(UNITS.to_csv(index=False))
    asked = {"group_by": ["line"], "fleet": fleet, "out": tmp_path / "out"}
    night(CLAIMS, **asked)
    own = {"A": {"warranty_days": 200}, "B": {"cost_field_failure": 50}}
    _, tables = night(CLAIMS, series_settings=own, **asked)
    assert tables["checks"].passed.all()
    assert tables["checks"].query("check == 'history'").series.tolist() == ["B", "C"]
    assert tables["fingerprints"].reused.tolist() == [False, False, True]
    priced = tables["fleet_forecasts"].dropna(subset="cost")
    assert {*priced.series} == {"B"} and (priced.cost == 50 * priced.expected).all()
