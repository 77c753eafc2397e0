import numpy as np
import pandas as pd
import pytest

from benchmarks import surges

pytestmark = pytest.mark.slow


def test_real_surges_are_found_and_their_causes_named(reference):
    labelled = pd.read_csv(reference / "field/surges.csv")
    found = surges.real_alarms(reference, labelled)
    up = surges.rises(found)
    quarters = up.groupby("label")["series"].nunique()
    assert quarters["surge"] >= 9 and quarters.get("quiet", 0) <= 0.02 * 300
    assert {"front wiper motor", "a-pillar molding"} <= set(up["level"])
    assert surges.reversals(found).empty


@pytest.mark.parametrize("kind", ["Poisson", "bursty weeks", "seasonal", "ageing"])
def test_steady_series_seldom_alarm_in_ninety_nights(kind):
    assert surges.ever_alarm(kind, 100, np.random.default_rng(surges.SEED)) <= 0.1


def test_one_cause_of_twenty_that_triples_is_found_within_a_quarter():
    assert surges.tripled_is_found(100, np.random.default_rng(surges.SEED)) >= 0.7


@pytest.mark.parametrize("kind", ["Poisson, 300 failures", "bursty weeks"])
def test_the_ranges_of_a_comparison_hold(kind):
    assert 0.86 <= surges.coverage(kind, 1000, np.random.default_rng(surges.SEED)) <= 0.95
