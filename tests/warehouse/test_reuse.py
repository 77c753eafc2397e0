from contextlib import ExitStack
from pathlib import Path

import pytest

from srgm_lib import analysis
from srgm_lib.series import Series
from srgm_lib.settings import Settings
from srgm_lib.warehouse import reuse

SERIES = [Series.from_counts([9, 7, 8, 4, 3, n, 1, 1], name=f"s{n}") for n in range(3)]


def plan(**settings):
    return analysis.make_plan(Settings.of(optimizers=["newton"], models=["weibull"], **settings))


def cache(store, series, plan):
    hashes = {one.name: one.fingerprint() for one in series}
    return reuse.Reusable(store, "cars", [], hashes, plan, ExitStack())


@pytest.fixture
def saved(store):
    names = [one.name for one in SERIES]
    return cache(store, SERIES, plan()).keep(names, analysis.analyse(SERIES, plan()))


def found(store, series, plan):
    parts = cache(store, series, plan).results([one.name for one in series])
    return [name for part in parts for name in part["selected"]["series"].to_pylist()]


def test_only_series_with_the_same_data_settings_and_code_are_reused(store, saved, monkeypatch):
    changed = [SERIES[0], Series.from_counts([9, 7, 8, 4, 3, 1, 1, 2], name="s1"), SERIES[2]]
    assert found(store, changed, plan(workers=3)) == ["s0", "s2"]
    assert found(store, SERIES, plan(horizon=3)) == []
    monkeypatch.setattr(reuse, "versions", lambda: {"source": "edited"})
    assert found(store, SERIES, plan()) == []


def test_a_damaged_batch_is_computed_again(store, out, saved):
    (path,) = Path(out).rglob("*.zip")
    content = bytearray(path.read_bytes())
    content[200] ^= 1
    for damaged in (content, content[:1000]):
        path.write_bytes(damaged)
        assert found(store, SERIES, plan()) == []
