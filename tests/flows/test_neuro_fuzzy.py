import json
from pathlib import Path

import pytest

from srgm_lib.errors import InputError
from srgm_lib.forecasting.neuro_fuzzy.scoring import plan_study, score_study
from srgm_lib.forecasting.neuro_fuzzy.walk import predict
from srgm_lib.intake import ingest
from srgm_lib.settings.studies import NeuroFuzzyRun
from srgm_lib.warehouse import read_current
from tests.flows.running import QUICK, finished

SETTINGS = NeuroFuzzyRun.of(
    group_by=["series"], rules=["2-3"], validation_shares=[0.1, 0.4], workers=QUICK["workers"]
)


def test_parallel_tasks_publish_what_the_library_computes_and_only_once(server, warm_workers, log):
    from srgm_flows.neuro_fuzzy import neuro_fuzzy

    first, again = neuro_fuzzy([str(log)], SETTINGS), neuro_fuzzy([str(log)], SETTINGS)
    assert (first.is_new, again.is_new) == (True, False)
    assert "means over 3 series" in Path(first.address, "report.html").read_text(encoding="utf-8")
    series = ingest([log], SETTINGS).series
    work = plan_study(series, SETTINGS)
    direct = score_study(series, work, [predict(piece, SETTINGS) for piece in work], SETTINGS)
    for name, table in direct.items():
        assert read_current("out", name).select(table.column_names).to_pylist() == table.to_pylist()


def test_a_series_too_short_to_train_on_publishes_nothing(server, warm_workers, log):
    from srgm_flows.neuro_fuzzy import neuro_fuzzy

    log.write_text("series,t,failures\na,1,4\na,2,3\n")
    with pytest.raises(InputError, match="Too short to train on"):
        neuro_fuzzy([str(log)], SETTINGS)
    assert not list(Path().glob("out/runs/*"))


@pytest.mark.slow
def test_the_command_takes_its_ranges_as_flags(server, log):
    flags = "--group-by series --rules 2,4-8:4 --validation-shares 0.1-0.2 --regimes prediction"
    _, output, _ = finished("srgm", "neuro-fuzzy", log, *flags.split(), "--format", "json")
    assert len(json.loads(output)) == 3 * 4
    scores = read_current("out", "neuro_fuzzy_scores").to_pandas()
    assert set(scores.rules) == {2, 4, 8}
    assert set(scores.validation_share) == {0.1, 0.15, 0.2}
    assert set(scores.regime) == {"prediction"}
