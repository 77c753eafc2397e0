"""The track record of simulated nights, against a calculation from the runs as published."""

import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import srgm
from benchmarks.without_prefect import night
from srgm_lib.report.results import needed
from srgm_lib.report.sections import Brief, sections
from srgm_lib.tables import TABLES
from srgm_lib.warehouse.retracting import retract
from tests.checks.feeds import NIGHT, feed

COLUMNS = ["series", "forecast_as_of", "until", "expected", "lower", "upper", "actual"]


class Nights:
    """Runs line A of the simulated feed, and keeps the forecast of each date's current run."""

    def __init__(self, folder, has_fleet=False, delay=0, has_ages=False):
        self.has_ages = has_ages
        self.folder, self.has_fleet, self.delay, self.forecasts = folder, has_fleet, delay, {}

    def run(self, offset, **settings):
        day = NIGHT + offset
        claims, units = (rows[rows.line == "A"] for rows in feed(day))
        # A failure in another line shows that the export reaches the day.
        claims = pd.concat([claims, claims.tail(1).assign(line="B", failure_date=day)])
        if self.delay:
            waits = pd.to_timedelta(claims.index % self.delay * (claims.line == "A"), "D")
            claims = claims.assign(report_date=claims.failure_date + waits)
        self.claims = claims[claims.line == "A"]
        if self.has_fleet:
            units.to_csv(settings.setdefault("fleet", self.folder / "fleet.csv"), index=False)
        elif not self.has_ages:
            claims = claims.drop(columns="registration_date")
        asked = {"horizon": 5, "where": "line=A", "as_of": day.item(), "target_intensity": 30}
        self.last, self.tables = night(claims, self.folder / "out", **asked | settings)
        rows = self.tables["forecasts"].query("recommended")
        if self.has_fleet or self.has_ages:
            rows = self.tables["fleet_forecasts" if self.has_fleet else "calendar_forecasts"]
        assert rows.date.tolist() == [(day + 7 * step).item() for step in range(1, 6)]
        self.forecasts[day] = rows[rows.step.isin([1, 4, 5])]
        return self.tables["track_record"][COLUMNS].to_numpy().tolist()

    def by_hand(self, offset):
        found, claims = [], self.claims
        for day, steps in sorted(self.forecasts.items()):
            for row in steps.itertuples():
                if (until := day + 7 * row.step) <= NIGHT + offset:
                    came = (claims.failure_date > day) & (claims.failure_date <= until)
                    came &= (claims.registration_date <= day) | (not self.has_fleet)
                    dates = day.item(), until.item()
                    found.append(["lines", *dates, row.expected, row.lower, row.upper, came.sum()])
        return found


@pytest.mark.parametrize("has_fleet", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_record_survives_reruns_retractions_and_pruning(tmp_path, store, has_fleet):
    nights = Nights(tmp_path, has_fleet)
    assert nights.run(0, keep_runs=1) == nights.run(3, keep_runs=1) == []
    nights.run(3, keep_runs=1, family="release")  # A rerun, with another forecast.
    assert nights.run(10, keep_runs=1) == nights.by_hand(10) and len(nights.by_hand(10)) == 2
    retract(store, nights.last)  # No run is left.
    del nights.forecasts[NIGHT + 10]
    nights.run(14)
    withdrawn = nights.last
    assert nights.run(21) == nights.by_hand(21)
    retract(store, withdrawn)
    del nights.forecasts[NIGHT + 14]
    nights.run(17)  # A backfill.
    record = nights.run(38, keep_runs=1)
    assert record == nights.by_hand(38) and len(record) == 3 + 3 + 1 + 1


@pytest.mark.parametrize("has_ages", [False, True])
def test_a_period_waits_for_its_late_reports(tmp_path, has_ages):
    """The delays are spread evenly over 0 to 9 days, so 95% are in after 9."""
    nights = Nights(tmp_path, delay=10, has_ages=has_ages)
    nights.run(0)
    assert nights.run(7 + 7) == []
    assert nights.run(7 + 10) == nights.by_hand(7)


def test_another_filter_has_no_record(tmp_path):
    nights = Nights(tmp_path)
    nights.run(0)
    assert nights.run(7, where="line!=B") == []


def test_counts_are_followed_along_their_axis_and_the_answer_goes_by_them(tmp_path):
    counts = [10] * 20 + [40, 2, 90]
    for weeks in range(20, 24):
        log = pd.DataFrame({"week": range(1, weeks + 1), "failures": counts[:weeks]})
        run, tables = night(log, tmp_path, as_of=f"2024-03-{weeks}", target_intensity=1)
    assert tables["track_record"][["origin", "actual"]].to_numpy().tolist() == [
        [20, 40],
        [21, 2],
        [22, 90],
    ]
    arrow = {n: pa.Table.from_pandas(rows, TABLES[n].schema) for n, rows in tables.items()}
    brief = Brief({"settings": run.settings, "as_of": run.as_of}, 1, 0, has_page=True)
    (entry,), _ = sections(needed(arrow), brief)
    assert "The verdict has stood for 3 days, since 2024-03-20." in entry.answers.target.detail
    assert entry.answers.trust.headline == "Low"
    assert "In earlier runs the range held 0 of 3 times." in entry.answers.trust.detail
    assert "<tr><td>2024-03-22<td>23<td>no<td>" in entry.section
    assert "<tr><td>not met<td>2024-03-20<td>2024-03-23" in entry.section


@pytest.mark.parametrize(
    ("dates", "last_days"),
    [
        (pd.date_range("2023-01-01", "2023-12-01", freq="MS"), ["2024-01-31", "2024-02-29"]),
        (pd.date_range("2024-01-01", "2024-03-18", freq="7D"), ["2024-03-31", "2024-04-07"]),
        (None, ["NaT", "NaT"]),
    ],
)
def test_a_step_of_dated_counts_ends_with_its_period(dates, last_days):
    counts = pd.Series([9, 8, 9, 7, 6, 7, 5, 6, 4, 5, 3, 4], dates)
    forecasts = srgm.analyse(counts, "forecasts", horizon=2)["forecasts"].query("recommended")
    assert np.array(forecasts.date.tolist(), "M8[D]").astype(str).tolist() == last_days


def test_a_run_of_an_earlier_release_enters_the_record(tmp_path):
    stored = Path(__file__).parent / "format_1_3be5592"
    shutil.copytree(stored / "runs", tmp_path / "runs")
    (file,) = stored.glob("runs/*/fleet_forecasts.parquet")
    first = pd.read_parquet(file).iloc[0]
    log = pd.read_csv(stored / "log.csv")
    later = log.head(3).assign(failure_date=["2020-03-30", "2020-04-05", "2020-04-06"])
    _, tables = night(pd.concat([log, later]), tmp_path, dataset="log")
    assert tables["track_record"][COLUMNS].to_numpy().tolist() == [
        ["log", date(2020, 3, 29), date(2020, 4, 5), first.expected, first.lower, first.upper, 2]
    ]
    assert tables["selected"].verdict_since.tolist() == [date(2020, 3, 29)]
