"""A Reading is detected once, can be saved and edited, and never changes in silence."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from srgm_lib.errors import InputError
from srgm_lib.intake import ingest
from srgm_lib.intake.detect import tables
from srgm_lib.intake.detect.decisions import Decisions
from srgm_lib.intake.ingestion import follow, load
from srgm_lib.intake.reading import Reading
from srgm_lib.report.reading import config_file
from srgm_lib.settings.intake import IntakeSettings

DATA = Path(__file__).parents[2] / "data"
DAY = np.datetime64("2022-01-03")


def claims(n=300, undated=0, seed=0):
    """Simulated claims of units that failed once. Some lack their failure date."""
    random = np.random.default_rng(seed)
    registered = DAY + random.integers(0, 200, n)
    failed = (registered + random.integers(1, 300, n)).astype(str)
    failed[n - undated :] = ""
    vins = [f"V{number}" for number in range(n)]
    return pd.DataFrame({"vin": vins, "registration_date": registered, "failure_date": failed})


def dated_counts(days, **columns):
    counts = np.resize([7, 10, 6, 8, 9], len(days))
    return pd.DataFrame({**columns, "date": (DAY + np.array(days)).astype(str), "failures": counts})


@pytest.fixture
def night(write):
    """Reads a table with the Reading that the call before it has stored."""
    stored = [None]

    def night(table, accept=False, **settings):
        content = table.to_csv(index=False) if isinstance(table, pd.DataFrame) else table
        inputs = content if isinstance(content, list) else [write(content)]
        data = ingest(inputs, IntakeSettings.of(**settings), stored=stored[0], accept=accept)
        stored[0] = Reading.model_validate_json(data.reading.model_dump_json())
        return data

    return night


def test_one_more_undated_claim_does_not_turn_claims_into_a_fleet(night, take, said):
    assert night(claims(333, 33)).series[0].exposure is None
    assert take(claims(334, 34)).series[0].exposure is not None
    for _ in range(2):
        data = night(claims(334, 34))
        assert (data.series[0].exposure, data.accounting.rejected) == (None, 34)
        assert "disagrees with the stored reading: survivors = yes" in said(data, "reading")


def test_accepting_replaces_the_reading_and_says_so_once(night, said):
    night(claims(333, 33))
    data = night(claims(334, 34), accept=True)
    assert data.series[0].exposure is not None
    assert "now read differently: survivors = yes (before: no)" in said(data, "reading")
    assert not night(claims(334, 34)).reading_change


def test_a_new_flag_replaces_the_reading_and_so_does_its_removal(night):
    night(claims(300, 10))
    assert night(claims(300, 10), survivors="yes").reading.survivors == "yes"
    assert night(claims(300, 10)).reading.survivors == "no"


def test_a_reading_that_would_leave_no_row_no_longer_applies(night, said):
    night(pd.DataFrame({"series": "a", "week": [1, 2, 3], "failures": [5, 2, 3]}))
    data = night(
        pd.DataFrame({"series": [*"aaabbb"], "week": [1, 2, 3] * 2, "failures": [5, 2, 3] * 2})
    )
    assert [one.n_failures for one in data.series] == [10, 10]
    assert "now read differently: group_by = series (before: none)" in said(data, "reading")


def test_a_renamed_column_is_detected_again_and_the_other_choices_are_kept(night, said):
    night(claims(333, 33))
    data = night(claims(334, 34).rename(columns={"failure_date": "Failed on"}))
    assert "failure_date = 'Failed on' (before: 'failure_date')" in said(data, "reading")
    assert data.reading.survivors == "no"


def test_a_column_with_a_role_that_has_gone_is_named(night, said):
    night(claims().assign(cause="software"))
    assert "cause = none (before: 'cause')" in said(night(claims()), "reading")


def test_a_new_column_gets_no_role_until_it_is_accepted(night, said):
    log = claims()[["failure_date"]]
    night(log)
    data = night(log.assign(qty=2))
    assert (data.series[0].n_failures, "quantity = 'qty'" in said(data, "reading")) == (300, True)
    assert night(log.assign(qty=2), accept=True).series[0].n_failures == 600


def test_counts_that_come_to_look_like_totals_stay_counts(night, said):
    def table(values):
        return pd.DataFrame({"week": range(1, len(values) + 1), "failures": values})

    night(table([1, 3, 4]))
    data = night(table([1, 3, 4, 6, 9, 11]))
    assert data.series[0].n_failures == 34
    assert "Detection would now refuse the input" in said(data, "reading")


def test_the_order_of_day_and_month_is_kept_until_the_dates_rule_it_out(night, said):
    assert night("created\n2020-01-13\n").reading.tables["main"].date_order is None
    assert not night("created\n13/01/2020\n02/03/2020\n").reading_change
    assert str(night("created\n02/03/2020\n04/05/2020\n").as_of) == "2020-05-04"
    data = night("created\n02/03/2020\n04/25/2020\n")
    assert str(data.as_of) == "2020-04-25"
    assert "date_order = mdy (before: dmy)" in said(data, "reading")


def test_a_code_page_is_kept(night, said):
    def log(name):
        return f"series,created\n{name},2020-01-01\n{name},2020-01-09\nx,2020-01-20\n".encode(
            "cp1252"
        )

    night(log("Müller"))
    data = night(log("ÄÖ"))  # These two bytes are also a Korean syllable.
    assert {one.name for one in data.series} == {"ÄÖ", "x"}
    assert "encoding = cp949 (before: cp1252)" in said(data, "reading")


def test_files_that_were_one_table_do_not_become_a_series_each(night, write, said):
    def files(*weeks):
        texts = ("week,failures\n" + "".join(f"{w},{9 - w % 4}\n" for w in own) for own in weeks)
        return [write(text, f"in/{n}.csv") for n, text in enumerate(texts)]

    assert len(night(files([1, 2, 3], [4, 5, 6])).series) == 1
    data = night(files([1, 2, 3], [4, 5, 6], [6, 7, 8]))
    assert "join_files = no (before: yes)" in said(data, "reading")


@pytest.mark.parametrize(
    ("days", "unit", "t"),
    [
        ([0, 7, 14, 21, 31], "week", [1, 2, 3, 4, 5]),
        ([0, 7, 17, 21, 28], "week", [1, 2, 3, 4, 5]),
        ([0, 7, 19, 21, 28, 35], "week", [1, 2, 1 + 19 / 7, 4, 5, 6]),
        ([0, 14, 30, 42, 56], "week", [2, 4, 6, 8, 10]),
        ([0, 31, 59, 96, 120, 151], "month", [1, 2, 3, 4, 5, 6]),
        ([0, 1, 2, 3, 4, 7, 8], "day", [1, 2, 3, 4, 5, 8, 9]),
    ],
)
def test_the_unit_of_dated_counts_is_their_usual_step(take, days, unit, t):
    (series,) = take(dated_counts(days), kind="counts").series
    assert (series.time_unit, series.t.tolist()) == (unit, pytest.approx(t))


def test_the_period_fixes_the_unit_of_dated_counts(take, said):
    data = take(dated_counts(range(0, 28, 7)), period="day")
    assert (data.series[0].time_unit, data.series[0].t.tolist()) == ("day", [7, 14, 21, 28])
    assert not said(data, "period")
    (series,) = take(dated_counts(range(14)), period="week").series
    assert (series.time_unit, series.end_time) == ("week", pytest.approx(2))


def test_each_series_has_its_own_step_and_a_new_one_takes_the_stored_unit(night, take, said):
    weekly = [dated_counts(range(n, 70, 7), series=name) for n, name in enumerate("ab")]
    mixed = pd.concat([*weekly, dated_counts(range(70), series="c")])
    assert [one.time_unit for one in take(mixed).series] == ["week", "week", "day"]
    assert "except in c" in said(take(mixed), "period")
    night(pd.concat(weekly))
    data = night(mixed)
    assert [one.time_unit for one in data.series] == ["week"] * 3
    assert "period of 'c' = day" in said(data, "reading")


def growing(shape, random):
    """A table whose later rows drift towards another reading, and the rows of its first night."""
    if shape == "claims":
        log = claims(260, seed=random.integers(1000))
        log.loc[random.random(260) < np.linspace(0, 0.45, 260), "failure_date"] = ""
        return log, 100
    if shape == "reports":
        steps = np.where(random.random(40) < np.linspace(-0.3, 2, 40), random.integers(1, 4, 40), 7)
        return dated_counts(np.cumsum(steps)), 8
    if shape == "rising":
        return pd.DataFrame({"week": range(1, 31), "failures": random.poisson(2, 30).cumsum()}), 2
    days = (DAY + np.sort(random.integers(0, 300, 80))).astype(str)
    numbers = np.where(np.arange(80) < 20, np.arange(80), random.integers(0, 30, 80))
    names = np.where(np.arange(80) < 30, "a", random.choice(["a", "b"], 80))
    return pd.DataFrame(
        {"Ticket": [f"T-{n}" for n in numbers], "series": names, "created": days}
    ), 15


@pytest.mark.parametrize("shape", ["claims", "reports", "rising", "tickets"])
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 8))]
)
def test_as_rows_are_appended_the_reading_never_changes_in_silence(night, take, said, shape, seed):
    def meaning(data):
        reading, table = data.reading, data.reading.tables["main"]
        forms = {(one.kind, one.time_unit, one.exposure is None) for one in data.series}
        return table.kind, sorted(table.columns), bool(reading.group_by), forms

    table, first = growing(shape, np.random.default_rng(seed))
    before, disagreed = meaning(night(table[:first], max_rejected=0.5)), False
    for size in np.linspace(first + 1, len(table), 8).astype(int):
        data = night(table[:size], max_rejected=0.5)
        try:
            detected = meaning(take(table[:size], max_rejected=0.5))
        except InputError:
            detected = None
        assert meaning(data) == before
        assert bool(said(data, "reading")) == (detected != before)
        disagreed |= detected != before
    assert disagreed or (shape, seed) == ("claims", 2)  # There, detection happens to stay put.


@pytest.fixture(params=["vehicles", "tracker", "counts", "times", "workbook", "fleet", "reports"])
def case(request, write, tmp_path):
    """Inputs and their flags."""
    if request.param == "workbook":
        with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
            for name in ("tracker", "times"):
                pd.read_csv(DATA / f"simulated_{name}.csv").to_excel(
                    book, sheet_name=name, index=False
                )
            pd.DataFrame({"remark": ["none"]}).to_excel(book, sheet_name="About", index=False)
        return [path], {}
    if request.param == "fleet":
        fleet = write("month;Stückzahl\n2022-01;900\n2022-02;800\n".encode("cp1252"), "fleet.csv")
        return [write(claims().to_csv(index=False))], {"fleet": str(fleet)}
    if request.param == "reports":
        table = pd.concat(dated_counts(range(0, 70, n), series=f"every {n}") for n in (1, 7))
        return [write(table.to_csv(index=False))], {}
    return [DATA / f"simulated_{request.param}.csv"], {}


def assert_same_tables(data, other):
    assert (data.fingerprints, data.accounting) == (other.fingerprints, other.accounting)
    assert all(
        data.tables[name].equals(other.tables[name]) for name in data.tables.keys() - {"notes"}
    )


def test_a_saved_reading_gives_the_same_tables_with_no_guess(case, monkeypatch):
    inputs, flags = case
    detected = ingest(inputs, IntakeSettings.of(**flags))
    saved = IntakeSettings.of(**tomllib.loads(config_file(detected.reading, flags)))
    make, infer_roles = Decisions.make, tables.infer_roles

    def without_a_guess(self, name, guess, flag=None):
        value = make(self, name, guess, flag)
        assert value is None or flag is not None or value == getattr(self.known, name), name
        return value

    def only_if_unread(matches):
        assert matches.sheet.name == "About"
        infer_roles(matches)

    monkeypatch.setattr(Decisions, "make", without_a_guess)
    monkeypatch.setattr(tables, "infer_roles", only_if_unread)
    again = ingest(inputs, saved)
    assert_same_tables(again, detected)
    assert not again.reading_change


def test_a_stored_reading_alone_gives_every_table(case):
    inputs, settings = case[0], IntakeSettings.of(**case[1])
    detected = ingest(inputs, settings)
    stored = Reading.model_validate_json(detected.reading.model_dump_json())
    followed = follow(load(inputs, settings, stored), stored, settings)
    assert all(table.equals(followed.tables[name]) for name, table in detected.tables.items())


def test_a_saved_reading_holds_when_the_file_grows_and_follows_an_edit(take):
    text = config_file(take(claims(333, 33)).reading, {"max_rejected": 0.2})
    assert take(claims(334, 34), **tomllib.loads(text)).series[0].exposure is None
    edited = text.replace('survivors = "no"', 'survivors = "yes"')
    assert take(claims(333, 33), **tomllib.loads(edited)).series[0].exposure is not None
    with pytest.raises(InputError, match="no column 'vin'"):
        take(claims().drop(columns="vin"), **tomllib.loads(text))
