import numpy as np
import pytest
from scipy.stats import beta

import srgm
from tests.surveillance.logs import day, event_log

DAYS = 1000
STEADY = np.ones(DAYS)


def stepped(ratio, start, stop=DAYS):
    return np.where((np.arange(DAYS) >= start) & (np.arange(DAYS) < stop), ratio, 1.0)


def alarms(log, as_of=DAYS - 1, **settings):
    return srgm.analyse(log, ["alarms"], as_of=day(as_of), **settings)["alarms"]


@pytest.fixture(scope="module")
def wipers():
    return event_log({"wiper": 0.2 * stepped(15, 700, 800), "door": STEADY / 2, "seat": STEADY / 2})


def test_a_surge_says_since_when_how_many_and_where(wipers):
    found = alarms(wipers, 760)
    total = found[found["factor"] == "calendar"].iloc[0]
    assert abs((total["start"] - day(700)).days) <= 7 and total["end"] is None
    dates = wipers["failure_date"]
    assert total["failures"] == dates.between(str(total["start"]), str(day(760))).sum()
    assert total["expected"] == pytest.approx(1.2 * ((day(760) - total["start"]).days + 1), rel=0.2)
    assert "still going on" in total["message"] and 'the cause "wiper"' in total["message"]
    assert list(found["level"].dropna()) == ["wiper"]


def test_an_alarm_keeps_its_start_and_ends_when_the_trouble_does(wipers):
    nights = [
        alarms(wipers, night).query("level == 'wiper'") for night in (725, 760, 799, 850, 999)
    ]
    assert len({(*night["start"], *night["raised"]) for night in nights}) == 1
    assert [night["end"].isna().item() for night in nights] == [True, True, True, False, False]
    assert abs((nights[-1]["end"].item() - day(799)).days) <= 7
    assert [night["current"].item() for night in nights] == [True, True, True, True, False]


def test_old_history_is_not_in_the_answer(wipers):
    def answer(night):
        return srgm.analyse(wipers, ["series"], optimizers=["newton"], as_of=day(night)).summary(
            1000
        )

    assert "still going on" in answer(760) and "This has ended" in answer(850)
    assert "Alarm" not in answer(999)


def test_a_cause_that_surges_is_found_though_the_total_hardly_moves():
    rates = {f"part {i}": STEADY / 2 for i in range(19)} | {"pump": stepped(5, DAYS - 90) / 7}
    found = alarms(event_log(rates))
    assert (list(found["factor"]), list(found["level"])) == (["cause"], ["pump"])


def test_a_cause_that_is_renamed_is_no_surge():
    renamed = np.arange(DAYS) >= DAYS - 60
    assert alarms(event_log({"old": 1.0 * ~renamed, "new": 1.0 * renamed, "other": STEADY})).empty


def test_a_surge_in_one_version_of_a_tracker_is_named():
    log = event_log({"1.0": STEADY, "2.0": stepped(6, DAYS - 40) / 2}, column="version")
    found = alarms(log, factors=["version"])
    assert set(found["factor"]) == {"calendar", "version"}
    assert all('version "2.0"' in message for message in found["message"])


def test_dated_counts_are_watched_too():
    log = event_log({"any": stepped(4, DAYS - 62)})
    weeks = log["failure_date"].astype("datetime64[s]").dt.to_period("W").dt.start_time
    counts = (
        weeks.value_counts().sort_index()[1:-1].rename_axis("week").reset_index(name="failures")
    )
    (ratio,) = srgm.analyse(counts, ["alarms"])["alarms"]["ratio"]
    assert 3 < ratio < 5


def test_the_table_of_causes_agrees_with_a_count_by_hand(wipers):
    table = srgm.analyse(wipers, ["causes"], as_of=day(790))["causes"].set_index("cause")
    dates = wipers.query("cause == 'door'")["failure_date"]
    recent, before = (
        dates.between(str(day(a)), str(day(b))).sum() for a, b in ((700, 790), (336, 699))
    )
    door = table.loc["door"]
    assert (door["recent"], door["expected"]) == (recent, pytest.approx(before / 4))
    p = beta.ppf([0.05, 0.95], recent + 0.5, before + 0.5)
    assert [door["lower"], door["upper"]] == pytest.approx(4 * p / (1 - p), rel=0.1)
    assert table["failures"].is_monotonic_decreasing and table["share"].sum() == pytest.approx(1)
    assert table.loc["wiper", "lower"] < 15 < table.loc["wiper", "upper"]


def test_the_report_has_the_causes_and_their_chart(wipers, tmp_path):
    srgm.analyse(wipers, ["series"], optimizers=["newton"], as_of=day(790)).report(
        tmp_path / "report.html"
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Failures by cause" in page and "<td>wiper<td>up: " in page
