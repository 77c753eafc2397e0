"""What a user's own Prefect project needs of srgm."""

from datetime import UTC, timedelta
from pathlib import Path

import pandas as pd
import pytest
import yaml

import srgm as package
from tests.flows.running import REPOSITORY, ask, table


def test_a_users_flow_calls_the_pipeline_with_the_spellings_of_analyse(warm_workers, server, log):
    from prefect import flow
    from prefect.runtime import flow_run

    name = pd.read_csv(log).series[0]
    spelt = {"models": "goel_okumoto,weibull", "optimizers": "newton", "where": {"series": name}}
    spelt |= {"series_settings": pd.DataFrame({"series": ["*"], "target_intensity": [9]})}

    @flow
    def own():
        due = flow_run.scheduled_start_time.astimezone(UTC).date()
        published = package.pipeline(
            log, schedule_timezone="UTC", out=Path("out"), workers=1, **spelt
        )
        return published, flow_run.id, due

    published, parent, due = own()
    assert published.is_new and published.run.as_of == due - timedelta(1)
    columns = ["series", "model", "intensity", "target_intensity", "verdict"]
    direct = package.analyse(log, "selected", **spelt)["selected"][columns]
    pd.testing.assert_frame_equal(table(published, "selected").to_pandas()[columns], direct)
    (child,) = ask(server, "flow_runs/filter", flow_runs={"parent_flow_run_id": {"any_": [parent]}})
    assert table(published, "runs")["flow_run_id"].to_pylist() == [child["id"]]

    for inputs, cause in ((direct, "Write a frame"), ("postgresql://a:b@127.0.0.1/c", "PASSWORD")):
        with pytest.raises(package.InputError, match=cause):
            package.pipeline(inputs)


def test_init_writes_the_deployments_for_an_input_of_the_users(srgm, log):
    status, _, errors = srgm("init", "prefect.yaml")
    assert status == 0 and "prefect deploy --all" in errors
    own, ours = (yaml.safe_load((f / "prefect.yaml").read_text()) for f in (Path(), REPOSITORY))
    assert own["deployments"][0]["parameters"]["inputs"] == ["failures.csv"]
    assert own["deployments"][1] == ours["deployments"][1]
    assert srgm("init", "prefect.yaml")[0] == 2
