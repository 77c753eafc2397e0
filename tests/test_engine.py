from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

from srgm_lib import analysis, engine
from srgm_lib.intake import ingest, limits
from srgm_lib.models import simulate
from srgm_lib.settings import Settings


def test_any_executor_gives_the_tables_of_one_batch_whatever_the_partitions(monkeypatch):
    frame = simulate("goel_okumoto", {"a": 200, "b": 0.08}, end_time=12, n_series=7)
    settings = Settings.of(models=["goel_okumoto"], optimizers=["newton", "tnc"])
    plan = analysis.make_plan(settings)
    expected = analysis.analyse(ingest([frame], settings).series, plan)
    monkeypatch.setattr(limits, "PARTITION_SERIES", 5)
    monkeypatch.setattr(engine, "_SERIES_IN_A_BLOCK", 3)
    with ThreadPoolExecutor(1) as executor:
        blocks = list(engine.analyse(ingest([frame], settings), plan, executor))
    assert [len(block.series) for block in blocks] == [3, 2, 2]
    for name, table in expected.items():
        assert pa.concat_tables(block.tables[name] for block in blocks).equals(table), name
