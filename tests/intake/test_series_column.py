import pandas as pd
import pytest

from srgm_lib.intake import ingest
from srgm_lib.settings import Settings

COUNTS = pd.DataFrame(
    {"Series": [*"aaabbb"], "week": [1, 2, 3] * 2, "failures": [5, 3, 4, 1, 2, 0]}
)
LOG = pd.DataFrame({"series": [*"abab"], "failure_date": pd.date_range("2024-01-01", periods=4)})


def totals(frame, **settings):
    return {one.name: one.n_failures for one in ingest([frame], Settings.of(**settings)).series}


def test_a_column_named_series_groups_by_itself():
    assert totals(COUNTS) == totals(COUNTS, group_by="series") == {"a": 12, "b": 3}
    assert totals(LOG) == totals(LOG, where={"series": ["a", "b"]}) == {"a": 2, "b": 2}


@pytest.mark.parametrize(
    ("frame", "settings", "expected"),
    [
        (LOG, {"columns": "series="}, {"data": 4}),
        (LOG.assign(plant="x"), {"group_by": "plant"}, {"x": 4}),
        (COUNTS, {"where": "series=b"}, {"data": 3}),
        (COUNTS[:3], {}, {"data": 12}),
        (COUNTS[:3].assign(Series=[1, 2, 3]), {}, {"data": 12}),
    ],
    ids=["unused", "another grouping", "one is chosen", "one value", "a running number"],
)
def test_it_does_not_where_it_would_split_nothing_or_is_overruled(frame, settings, expected):
    assert totals(frame, **settings) == expected
