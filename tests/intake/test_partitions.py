"""An input that is read in blocks and cut into partitions gives what it gives when read whole."""

import os
import subprocess
import sys
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pandas as pd
import psutil
import pytest

from srgm_lib.errors import InputError
from srgm_lib.intake import TooManyRejected, ingest, limits
from srgm_lib.intake.detect.detection import detect
from srgm_lib.intake.ingestion import follow, load
from srgm_lib.intake.scratch import StoredCells
from srgm_lib.settings.intake import IntakeSettings

DAY = np.datetime64("2020-01-01")
MODELS = ["m10", "m2", "m1", "m01", "Z", "m3"]


@contextmanager
def tiny_partitions():
    with mock.patch.multiple(limits, BLOCK_BYTES=600, PARTITION_ROWS=150, PARTITION_SERIES=2):
        yield


in_partitions = tiny_partitions()(ingest)


@pytest.fixture
def same(write):
    """Holds the two reads of a table to each other. Gives the topics of their notes."""

    def same(content, is_cut=True, group_by=("model",), **given):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        inputs = content if isinstance(content, list) else [write(content)]
        settings = IntakeSettings.of(group_by=list(group_by), **given)
        whole = ingest(inputs, settings)
        joined = in_partitions(inputs, settings)
        assert (len(joined.partitions) > 1) == is_cut
        names = [name for block in joined.blocks() for name in block.names]
        marks = [(one.name, one.fingerprint()) for one in whole.series]
        assert [(one.name, one.fingerprint()) for one in joined.series] == marks
        assert (names, list(joined.fingerprints.items())) == ([n for n, _ in marks], marks)
        for fact in ("dataset", "as_of", "latest_date", "input_hashes", "accounting", "reading"):
            assert getattr(joined, fact) == getattr(whole, fact)
        for name, table in whole.tables.items():
            assert joined.tables[name].to_pylist() == table.to_pylist(), name
        rules = whole.tables["rejected_rows"]["rule"].to_pylist()
        return {*whole.tables["notes"]["topic"].to_pylist(), *rules}

    return same


def field_log(n=360, seed=0):
    """Simulated vehicles of several models in any order. Only model m3 has the latest days."""
    random = np.random.default_rng(seed)
    model = random.choice(MODELS, n)
    produced = DAY + random.integers(0, 300, n)
    registered = produced + random.integers(1, 60, n)
    failed = registered + random.integers(0, 700, n)
    seen = failed < DAY + np.where(model == "m3", 600, 500)
    return pd.DataFrame(
        {
            "vin": [f"V{i}" for i in range(n)],
            "model": model,
            "production_date": produced,
            "registration_date": registered,
            "failure_date": np.where(seen, failed, np.datetime64("NaT")),
            "cause": np.where(seen, random.choice(["software", "brake"], n), ""),
            "plant": np.where(model == "Z", "south", random.choice(["north", "east"], n)),
        }
    )


def tickets(n=300, seed=0):
    random = np.random.default_rng(seed)
    found = DAY + np.sort(random.integers(0, 200, n))
    return pd.DataFrame(
        {
            "id": [f"B-{i}" for i in range(n)],
            "model": random.choice(MODELS, n),
            "failure_date": found,
            "report_date": found + random.integers(0, 20, n),
        }
    )


def weekly(weeks=12):
    counts = np.random.default_rng(0).poisson(5, weeks * len(MODELS))
    week = np.arange(1, weeks + 1).repeat(len(MODELS))
    return pd.DataFrame({"model": MODELS * weeks, "week": week, "failures": counts})


def test_a_field_log_with_every_flaw(same):
    log = field_log()
    log["report_date"] = log.failure_date + pd.to_timedelta(np.arange(len(log)) % 30, "D")
    log.loc[log.index[log.model == "m2"][:20], "registration_date"] = pd.NaT
    log.loc[5, "failure_date"] = DAY - 400
    log.loc[6, "failure_date"] = DAY + 20_000
    log.loc[log.index[log.model == "m3"][0], "model"] = "M3"
    text = pd.concat([log, log[100:130]]).to_csv(index=False)
    text = f"Export\n\n{text}V9999,m1,x,y,z,,,,too,many\n\nTotal,,,,,,,\n"
    topics = same(text, factors=["plant"], warranty_days=400, where=["cause=software"])
    assert {"registration", "incomplete", "duplicates", "groups", "warranty", "rejected"} <= topics


@pytest.mark.parametrize(
    "settings",
    [
        {"as_of": "2020-12-01", "start_date": "2020-02-01", "period": "month"},
        {"end_time": 20, "failure_ends_life": True},
        {"group_by": ["model", "cause"]},
        {"group_by": ["plant", "model"], "where": ["model!=m1"]},
        {"group_by": ["cause", "model"], "is_cut": False},
    ],
)
def test_a_field_log_under_settings(same, settings):
    assert "exposure" in same(field_log(), **settings)


def test_survivors_are_judged_over_all_rows(same):
    log = field_log()
    failed = log.failure_date.notna()
    assert "rejected" not in same(log[failed | log.model.isin(["m1", "m2"])])
    few = pd.concat([log[failed], log[~failed & (log.model == "m1")][:9]])
    assert "rejected" in same(few)
    assert "rejected" not in same(few.assign(vin=few.groupby("model").cumcount() + 1000))


def test_ids_that_repeat_in_one_series_are_judged_over_all_rows(same):
    log = field_log()
    assert "unit_id" in same(log.assign(vin=log.vin.where(log.model != "m2", "V7")))
    assert "unit_id" in same(log.assign(vin=log.model))


def test_a_fleet_file_and_sales(same, write):
    log = field_log()
    months = log.registration_date.dt.to_period("M").rename("registration_date")
    fleet = log.groupby(["model", months]).size().rename("units").reset_index()
    sales = pd.DataFrame({"model": "m2", "registration_date": ["2020-06", "2022-01"], "units": 5})
    paths = {
        name: str(write(table.to_csv(index=False), f"{name}.csv"))
        for name, table in (("fleet", fleet), ("sales", sales))
    }
    assert "sales" in same(log.dropna(subset="failure_date"), **paths)
    units = write(log.drop(columns=["failure_date", "cause"])[3:].to_csv(index=False), "units.csv")
    same(log.dropna(subset="failure_date"), fleet=str(units), group_by=["model", "cause"])


def test_ends_of_observation_are_set_against_the_latest_day_of_all(same):
    log = field_log().drop(columns="cause")
    log["event"] = np.where(log.failure_date.notna(), "failed", "censored")
    log["failure_date"] = log.failure_date.fillna(DAY + 499)
    same(log)


def test_files_in_which_a_ticket_moves_to_another_series(same, write):
    log = tickets()
    moved = log[100:].assign(model=np.roll(log.model[100:], 1))
    paths = [write(t.to_csv(index=False), f"d/{i}.csv") for i, t in enumerate((log[:200], moved))]
    assert "duplicates" in same(paths)
    assert in_partitions(paths, IntakeSettings(group_by=["model"])).accounting.used == len(log)


def test_files_with_no_ids_that_overlap(same, write):
    log = tickets().drop(columns="id")
    files = (log[:160], log[:0], log[150:])
    paths = [write(t.to_csv(index=False), f"d/{i}.csv") for i, t in enumerate(files)]
    assert {"duplicates", "rows"} <= same(paths)


def test_one_series_settles_the_order_of_day_and_month_for_all(same):
    days = [f"{n % 12 + 1:02}/03/2020" for n in range(119)]
    log = pd.DataFrame({"model": sorted(MODELS * 20), "failure_date": [*days, "25/03/2020"]})
    assert "date_order" in same(log)


def test_counts_with_a_bad_series_and_decimal_commas(same):
    counts = weekly().assign(exposure=[*["1,250"] * 71, "2,5"])
    counts.loc[8, "failures"] = -1
    topics = same(counts.to_csv(index=False, sep=";"), end_time=10, max_rejected=0.5)
    assert {"decimal", "series_has_bad_row", "end_time"} <= topics


def test_weekly_counts_stay_weekly_though_one_series_reports_a_day_later(same):
    counts = weekly()
    counts["week"] = DAY + (7 * counts.week + (counts.model == "Z")).to_numpy()
    counts = counts.rename(columns={"week": "date"})
    same(counts, kind="counts")
    whole = ingest([counts], IntakeSettings.of(group_by="model", kind="counts"))
    assert {(one.time_unit, *one.t) for one in whole.series} == {("week", *range(1, 13))}


def test_failure_times(same):
    times = weekly().assign(time=lambda t: t.week**2 + t.failures / 20, remark="")
    times.loc[len(times) - 2, "remark"] = "end of test"
    assert "ending" in same(times[["model", "time", "remark"]])
    gaps = times.sort_values("model", kind="stable").rename(columns={"time": "interval"})
    same(gaps[["model", "interval"]])


def test_a_table_of_ages(same):
    log = field_log(120)
    event = np.where(log.failure_date.isna(), "suspended", "failed")
    event[(log.model == "Z") & (event == "suspended")] = "running"
    ages = log[["vin", "model", "plant"]].assign(age=np.arange(120) % 37 + 1, event=event)
    same(ages, factors=["plant"])


def test_parquet(same, tmp_path):
    field_log().to_parquet(tmp_path / "log.parquet", row_group_size=100)
    same([tmp_path / "log.parquet"])


@pytest.mark.parametrize(
    ("cell", "encoding", "in_blocks"),
    [
        ('"two\nlines,""quoted"""', "utf-8-sig", True),
        ("Müller", "cp1252", True),
        ("plain", "utf-16", False),
        ("#REF!", "utf-8", False),
    ],
)
def test_text_that_is_hard_to_cut(same, write, cell, encoding, in_blocks):
    header, *lines = tickets(120).to_csv(index=False).splitlines()
    text = "\r\n".join([f"{header},title", *(f"{line},{cell}" for line in lines)])
    same(text.encode(encoding))
    with tiny_partitions():
        (sheet,) = load([write(text.encode(encoding))], IntakeSettings()).sheets
    assert isinstance(sheet.cells, StoredCells) == in_blocks


def test_a_stray_quote_does_not_cut_a_cell_in_two(same):
    header, *lines = tickets(120).to_csv(index=False).splitlines()
    rows = [f'{lines[0]},5" disk', *(f'{line},"two\nlines"' for line in lines[1:])]
    same("\n".join([f"{header},title", *rows, ""]))


def test_a_wide_table_needs_no_open_file_for_each_column(write):
    log = tickets(20).join(pd.DataFrame({f"x{n}": ["-"] * 20 for n in range(300)}))
    settings, before = IntakeSettings(), psutil.Process().num_fds()
    with tiny_partitions():
        loaded = load([write(log.to_csv(index=False))], settings)
    used = follow(loaded, detect(loaded, settings), settings).accounting.used
    assert isinstance(loaded.sheets[0].cells, StoredCells)
    assert (used, psutil.Process().num_fds() < before + 10) == (20, True)


def test_a_users_rule_sees_the_whole_table(same, write):
    rule = '{"type": "expect_table_row_count_to_be_between", "kwargs": {"min_value": 300}}'
    suite = write(f'{{"expectations": [{rule}]}}', "rules.json")
    same(tickets(), is_cut=False, expectations=[str(suite)])


def test_the_share_of_bad_rows_is_that_of_all_rows(same, write):
    log = tickets().astype(str)
    log.loc[log.index[log.model == "Z"][:25], "failure_date"] = "soon"
    assert "rejected" in same(log)
    inputs, settings = (
        [write(log.to_csv(index=False))],
        {"group_by": ["model"], "max_rejected": 0.05},
    )
    with pytest.raises(TooManyRejected, match="25 of 300 rows") as raised:
        in_partitions(inputs, IntakeSettings.of(**settings))
    assert len(raised.value.rejected_rows) == 25


def test_the_refusal_of_one_partition_stops_the_run(write):
    gaps = weekly().rename(columns={"failures": "interval"}).drop(columns="week")
    with pytest.raises(InputError, match="would shift"):
        in_partitions([write(gaps.to_csv(index=False))], IntakeSettings(group_by=["model"]))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGKILL")
def test_a_killed_process_leaves_no_scratch_file(tmp_path):
    code = (
        "import os; from srgm_lib.intake.scratch import Scratch; kept = Scratch().put(b'rows'); "
        "os.write(1, kept.read()); os.kill(os.getpid(), 9)"
    )
    env = os.environ | {"TMPDIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True)
    assert (done.stdout, done.returncode, list(tmp_path.iterdir())) == (b"rows", -9, [])


def test_effort_and_its_plan(same):
    random = np.random.default_rng(0)
    rows = [
        (model, week, random.poisson(9) if week < 9 else "", *random.integers(1, 50, 2))
        for week in range(1, 12)
        for model in MODELS
    ]
    counts = pd.DataFrame(rows, columns=["model", "week", "failures", "E", "F"])
    assert "effort" in same(counts, covariates=["E", "F"])
