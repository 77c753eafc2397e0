import pytest

import srgm
from tests.surveillance.logs import day, field_log

USUAL = {"door": 1e-4, "seat": 1e-4, "lamp": 1e-4, "pump": 2e-5}


def alarms(rates, **settings):
    return srgm.analyse(field_log(rates), ["alarms"], as_of=day(899), **settings)["alarms"]


def times(factor, rates=USUAL):
    return {cause: factor * rate for cause, rate in rates.items()}


def test_a_fleet_whose_groups_are_alike_raises_nothing():
    assert alarms(lambda month, unit: USUAL, factors=["plant"]).empty


def test_a_build_that_is_far_too_high_is_found_among_builds_that_all_differ():
    found = alarms(lambda month, unit: times(30 if month == 22 else (0.3, 1, 2)[month % 3]))
    worst = found.query("factor == 'build'").sort_values("ratio").iloc[-1]
    assert (str(worst["start"]), str(worst["end"])) == ("2022-11-01", "2022-11-30")
    assert worst["ratio"] > 10


@pytest.mark.parametrize(("south", "worse"), [(5, "south"), (0.2, "north")])
def test_the_worse_level_is_named_whether_or_not_it_is_the_commonest(south, worse):
    found = alarms(lambda month, unit: times(1 if unit % 10 else south), factors=["plant"])
    assert (list(found["factor"]), list(found["level"])) == (["plant"], [worse])
    assert 3 < found["ratio"].item() < 8


def test_bad_builds_of_one_cause_are_found_though_the_total_hardly_moves():
    found = alarms(lambda month, unit: USUAL | {"pump": 2e-5 * (8 if 6 <= month < 9 else 1)})
    (pump,) = found.query("level == 'pump'").itertuples()
    assert (pump.factor, str(pump.start), str(pump.end)) == ("build", "2021-07-01", "2021-09-30")


def test_bad_builds_of_one_plant_are_found():
    def rates(month, unit):
        return times(8 if unit % 10 == 0 and 6 <= month < 9 else 1)

    found = alarms(rates, factors=["plant"]).query("factor == 'build' and level == 'south'")
    assert [str(found[name].item()) for name in ("start", "end")] == ["2021-07-01", "2021-09-30"]
