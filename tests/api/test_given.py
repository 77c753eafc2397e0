import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import srgm

DATA = Path(__file__).parents[2] / "data"
COUNTS, TIMES = [12, 9, 10, 6, 4, 5, 2, 1], [3, 11, 20, 38, 71, 130, 210]
GAPS = [3, 8, 9, 18, 59, 33, 80]
WEEKS = pd.date_range("2024-01-07", "2024-02-25", freq="W")
DAYS = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 1, 8, 9, 9, 20], "D")

pytestmark = pytest.mark.filterwarnings("error::srgm.DataWarning")


def read(data, **settings):
    """The unit of time, and the points with their failures."""
    result = srgm.analyse(data, ["observations"], **settings)
    rows = result["observations"]
    (unit,) = {one.time_unit for one in result._data.series}
    return unit, rows.t.tolist(), rows.failures.tolist()


@pytest.mark.parametrize("form", [list, tuple, iter, np.array, np.float32, pd.Series, pd.array])
def test_plain_numbers_are_counts(form):
    assert read(form(COUNTS)) == ("time unit", [*range(1, 9)], COUNTS)


@pytest.mark.parametrize(
    ("index", "unit", "step"),
    [
        (pd.date_range("2024-01-01", periods=8), "day", 1),
        (pd.date_range("2024-01-01", periods=8, freq="W", tz="Asia/Seoul"), "week", 1),
        (pd.date_range("2024-01-01", periods=8, freq="2W"), "week", 2),
        (pd.date_range("2024-01-01", periods=8, freq="ME"), "month", 1),
        (pd.date_range("2024-01-01", periods=8, freq="6h"), "hour", 6),
        (pd.period_range("2024-01", periods=8, freq="M"), "month", 1),
        (pd.period_range("2024-01", periods=8, freq="Q"), "month", 3),
        ([datetime.date(2024, 1, day) for day in range(1, 9)], "day", 1),
        ([f"2024-W{week:02}" for week in range(1, 9)], "week", 1),
        (pd.Index(range(10, 90, 10), name="day"), "day", 10),
        (range(52, 60), "time unit", 1),
    ],
)
def test_an_index_gives_the_periods(index, unit, step):
    assert read(pd.Series(COUNTS, index)) == (unit, [step * n for n in range(1, 9)], COUNTS)


def test_a_mapping_is_columns_or_else_an_index():
    assert read({"week": range(1, 9), "bugs": COUNTS}) == ("week", [*range(1, 9)], COUNTS)
    days = pd.date_range("2024-01-01", periods=8).date
    latest_first = dict(zip(days[::-1], COUNTS[::-1], strict=True))
    assert read(latest_first) == ("day", [*range(1, 9)], COUNTS)


@pytest.mark.parametrize("dates", [DAYS, DAYS.to_numpy(), list(DAYS.date), pd.Series(DAYS)])
def test_dates_are_those_of_failures(dates):
    assert read(dates) == ("week", [1, 2, 3], [2, 3, 1])


def test_a_name_or_the_kind_says_what_rising_numbers_are():
    times = ("time unit", TIMES, [1] * 7)
    assert read(TIMES, kind="times") == read(pd.Series(TIMES, name="failure_time")) == times
    assert read(pd.Series(np.diff([0, *TIMES]), name="TBF")) == times
    assert read(pd.to_timedelta(TIMES, "h")) == ("hour", *times[1:])
    assert read(TIMES, kind="counts")[2] == TIMES
    assert read(pd.Series(np.cumsum(COUNTS), name="cumulative"))[2] == COUNTS


def test_any_other_name_is_that_of_the_series():
    result = srgm.analyse(pd.Series(COUNTS, name="build 7"), "observations", period="month")
    assert set(result["observations"].series) == {"build 7"}
    assert result._data.series[0].time_unit == "month"


@pytest.mark.parametrize(
    ("data", "settings", "words", "t"),
    [
        (pd.Series(COUNTS, WEEKS), {"as_of": "2024-06-01"}, "97 days before", range(1, 9)),
        (GAPS, {"kind": "times"}, "read as times between failures", np.cumsum(GAPS)),
        ([3, 30, 113, 81, 15, 9, 200, 41], {}, "scatter as gaps do", range(1, 9)),
        (pd.Series(COUNTS, range(2, 18, 2)), {}, "index is read as the ends", range(2, 18, 2)),
    ],
)
def test_what_could_be_wrong_is_a_warning(data, settings, words, t):
    with pytest.warns(srgm.DataWarning) as warned:
        assert read(data, **settings)[1] == list(t)
    assert any(words in str(warning.message) for warning in warned)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (TIMES, 'never fall.*kind="times"'),
        ([1.5, 0.2, 4.0], "not whole numbers"),
        ([3, np.nan, 2], "row 2 .* missing"),
        ([3, -1, 2], "row 2 .* negative"),
        ([True, False], "numbers or dates"),
        (np.ones((3, 2)), "one flat list"),
        ([COUNTS, COUNTS], "one flat list"),
        ({"week": [1, 2], "failures": [1]}, "one length"),
        ([1, "a.csv"], "not a mix"),
        ([], "no data"),
        ({1, 2, 3}, "not set"),
        (5, "not int"),
    ],
)
def test_values_that_cannot_be_read_are_refused_with_the_cause(data, words):
    with pytest.raises(srgm.InputError, match=words):
        srgm.analyse(data)


def test_settings_are_taken_as_people_write_them(tmp_path):
    rules = tmp_path / "rules.json"
    rules.write_text('{"name": "none", "expectations": []}')
    result = srgm.analyse(
        DATA / "simulated_tracker.csv",
        "observations",
        where={"Type": ["Bug", "Story"], "Type!": "Story"},
        columns={"failure_date": "Created", "id": None},
        models="weibull, gamma",
        optimizers=("Newton",),
        expectations=rules,
        as_of=pd.Timestamp("2024-06-01 12:00"),
        horizon=np.int64(4),
    )
    expected = {
        "where": ["Type=Bug", "Type=Story", "Type!=Story"],
        "columns": ["failure_date=Created", "id="],
        "models": ["weibull", "gamma"],
        "optimizers": ["newton"],
        "expectations": [str(rules)],
        "as_of": "2024-06-01",
        "horizon": 4,
    }
    assert {name: result.settings[name] for name in expected} == expected
    log = pd.read_csv(DATA / "simulated_tracker.csv").query("Type == 'Bug'")
    known = pd.to_datetime(log.Created, format="%d/%b/%y %H:%M") < "2024-06-02"
    assert result["observations"].failures.sum() == known.sum()


@pytest.mark.parametrize(
    ("data", "settings", "words"),
    [
        (COUNTS, {"where": {"cause": []}}, "'cause' has no values"),
        (COUNTS, {"horizn": 3}, "Did you mean horizon"),
    ],
)
def test_a_setting_that_cannot_apply_raises(data, settings, words):
    with pytest.raises(srgm.InputError, match=words):
        srgm.analyse(data, **settings)


def test_a_setting_at_its_default_is_no_fault():
    assert read(srgm.Series.from_counts(COUNTS), end_time=None, where=[], out="out")[2] == COUNTS


def test_warnings_about_the_data_point_at_the_callers_line():
    with pytest.warns(srgm.DataWarning, match="Every row counts as a failure") as caught:
        srgm.analyse(DATA / "simulated_tracker.csv", "notes")
    assert [warning.filename for warning in caught] == [__file__]


def test_a_mistyped_value_among_others_is_not_dropped_in_silence():
    with pytest.warns(srgm.DataWarning, match="no row with 'bgu'"):
        srgm.analyse(DATA / "simulated_tracker.csv", "notes", where={"Type": ["Story", "Bgu"]})


def test_an_error_that_names_flags_says_how_python_takes_them():
    with pytest.raises(srgm.InputError, match=r"(?s)--columns.*a flag is a keyword"):
        srgm.analyse({"a": COUNTS, "b": COUNTS[::-1]})


@pytest.mark.parametrize(
    ("data", "settings", "words"),
    [
        (srgm.Series.from_counts(COUNTS), {"where": "a=b"}, "where is ignored"),
        (COUNTS, {"out": "results"}, "setting of `srgm run`"),
        (COUNTS, {"warehouse": "duckdb:///x"}, "setting of `srgm run`"),
        (COUNTS, {"as_of": "2024-01-01"}, "no dates"),
        (COUNTS, {"encoding": "cp949"}, "encoding is ignored"),
        (DATA / "simulated_counts.csv", {"period": "month"}, "does not apply to counts"),
        (DATA / "simulated_counts.csv", {"start_date": "2024-01-01"}, "no dates"),
        (COUNTS, {"supplier_risk": 0.2}, "without discrimination_ratio"),
    ],
)
def test_a_setting_that_does_nothing_gets_a_warning(data, settings, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(srgm.DataWarning, match=words):
        result = srgm.analyse(data, "observations", **settings)
    assert result["observations"].equals(srgm.analyse(data, "observations")["observations"])
    assert list(tmp_path.iterdir()) == []


def test_the_end_time_applies_to_a_ready_series():
    def series(data, **settings):
        (row,) = srgm.analyse(data, "series", optimizers="newton", **settings)[
            "series"
        ].itertuples()
        return row.n_failures, row.end_time

    times = srgm.Series.from_times([3, 11, 20, 38, 71, 130])
    assert (series(times, end_time=300), series(times, end_time=50)) == ((6, 300), (4, 50))
    counts = srgm.Series.from_counts([5, 2, 1, 1])
    assert (series(counts, end_time=6), series(counts, end_time=2)) == ((9, 6), (7, 2))


def test_a_fleet_and_its_sales_may_be_frames(tmp_path):
    log = pd.read_csv(DATA / "simulated_vehicles.csv")
    frames = {
        "fleet": log.drop(columns="failure_date").drop_duplicates("unit_id"),
        "sales": pd.DataFrame({"registration_date": ["2023-02-06"], "units": [5000]}),
    }
    files = {name: tmp_path / f"{name}.csv" for name in frames}
    for name, frame in frames.items():
        frame.to_csv(files[name], index=False)

    def forecast(**given):
        claims = log.dropna(subset="failure_date")
        return srgm.analyse(claims, "fleet_forecasts", optimizers="newton", **given)[
            "fleet_forecasts"
        ]

    assert forecast(**frames).equals(forecast(**files))
    assert (
        forecast(**frames).expected.iloc[-1] > 2 * forecast(fleet=frames["fleet"]).expected.iloc[-1]
    )
