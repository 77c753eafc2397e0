from datetime import date

import pytest

from srgm_lib.settings import Settings
from srgm_lib.tables import TABLES
from srgm_lib.warehouse import open_store
from srgm_lib.warehouse.draft import Draft
from tests.warehouse.services import (  # noqa: F401
    postgres,
    postgres_url,
    s3_answers,
    s3_endpoint,
    s3_out,
)


@pytest.fixture
def out(request, tmp_path):
    on_s3 = getattr(request, "param", "folder") == "s3"
    return request.getfixturevalue("s3_out") if on_s3 else str(tmp_path / "out")


@pytest.fixture(params=["duckdb", "postgres", "delta"])
def warehouse(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres_url")
    return {"duckdb": f"duckdb:///{tmp_path}/w.duckdb", "delta": f"delta://{tmp_path}/lake"}[
        request.param
    ]


@pytest.fixture
def store(out):
    return open_store(out)


@pytest.fixture
def put(out):
    """Publishes a run in which each named series selected `model`."""

    def put(model="weibull", day=1, names=("a", "b"), dataset="cars", flow="pipeline", **more):
        as_of = day and date(2024, 3, day)
        tables = more.pop("tables", None) or {
            "selected": TABLES["selected"].from_rows({"series": n, "model": model} for n in names),
            "series": TABLES["series"].from_rows({"series": n, "status": model} for n in names),
        }
        draft = Draft(flow, dataset, as_of, Settings.of(out=out, **more), {"log.csv": model})
        draft.add(tables, {"report.html": f"<p>{model}"})
        return draft.publish()

    return put
