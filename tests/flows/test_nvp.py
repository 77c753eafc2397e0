import json
from math import exp
from pathlib import Path

import pytest

from srgm_lib.warehouse import read_current
from tests.flows.running import finished

OFFERS = "version,reliability,cost\nada,0.99,10\nb,0.9,2\nc,0.9,2\nd,0.9,2\n"


@pytest.fixture
def offers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("offers.csv").write_text(OFFERS)
    return "offers.csv"


def test_the_command_answers_in_json_and_writes_nothing(srgm, offers, tmp_path):
    status, output, _ = srgm("nvp", "--reliabilities", "0.5,0.9,0.9,0.9", "--format", "json")
    [decision] = json.loads(output)
    assert (status, decision["versions"]) == (0, "v2, v3, v4")
    assert decision["reliability"] == pytest.approx(0.972)
    assert [path.name for path in tmp_path.iterdir()] == [offers]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--reliabilities 0.5,1.2", "not a probability"),
        ("offers.csv --target 0.999 --out out", "No set of the candidates reaches"),
        ("offers.csv --reliabilities 0.9", "in one way"),
        ("--from-run nowhere --mission-time 1", "Check --from-run"),
    ],
)
def test_a_bad_question_is_status_2_with_a_message(srgm, offers, arguments, message):
    status, output, errors = srgm("nvp", *arguments.split())
    assert (status, output) == (2, "")
    assert message in errors


def test_the_flow_publishes_once_and_again_when_a_candidate_changes(server, offers):
    from srgm_flows.nvp import nvp
    from srgm_lib.settings.studies import NvpRun

    settings = NvpRun.of(target=0.97)
    first, again = nvp(offers, settings), nvp(offers, settings)
    assert (first.is_new, again.is_new) == (True, False)
    assert "b, c, d" in Path(first.address, "report.html").read_text(encoding="utf-8")
    Path(offers).write_text(OFFERS.replace("0.99,10", "0.99,5"))
    assert nvp(offers, settings).is_new
    assert read_current("out", "nvp_decision", dataset="offers")["versions"].to_pylist() == ["ada"]


def test_the_series_of_a_published_run_are_candidates(run, srgm):
    run()
    _, output, _ = srgm(
        *("nvp", "--from-run", "out", "--mission-time", 1),
        *("--table", "nvp_versions", "--format", "json"),
    )
    next_period = read_current("out", "forecasts").to_pandas().query("recommended and step == 1")
    expected = {row.series: exp(-row.expected) for row in next_period.itertuples()}
    assert len(expected) == 3
    assert {row["version"]: row["reliability"] for row in json.loads(output)} == pytest.approx(
        expected
    )


@pytest.mark.slow
def test_with_out_the_command_publishes_and_prints_the_same_answer(server, srgm, offers):
    question = ("nvp", offers, "--target", "0.97", "--format", "json")
    _, output, _ = finished("srgm", *question, "--out", "published")
    assert output == srgm(*question)[1]
    assert read_current("published", "nvp_decision")["cost"].to_pylist() == [6]
