"""What is kept between two questions."""

import re
from concurrent.futures import CancelledError
from contextlib import closing
from html import unescape
from unittest import mock

import pytest

import srgm
from srgm.app import session as session_module
from srgm.app.files import Files
from srgm.app.form import Request
from srgm.app.jobs import Pool
from srgm.app.progress import Progress
from srgm.cli import main
from srgm_lib import analysis
from srgm_lib.workers import IN_PROCESS
from tests.app.serving import DATA

GRID = {"models": "goel_okumoto,weibull", "optimizers": "newton,powell"}


@pytest.fixture
def ask(tmp_path):
    """Gives the report, and how many times the file was read and a fit job was run for it."""
    files = Files(tmp_path)
    log = files.example("simulated_times.csv")
    with (
        mock.patch("srgm.app.jobs.LocalWorkers", return_value=IN_PROCESS),
        mock.patch.object(session_module, "load", wraps=session_module.load) as load,
        mock.patch.object(analysis, "run_fit_job", wraps=analysis.run_fit_job) as fit,
        closing(Pool(1)) as pool,
    ):
        session = session_module.Session(files, pool)

        def ask(progress=None, **settings):
            load.reset_mock(), fit.reset_mock()
            texts = {name: [str(value)] for name, value in (GRID | settings).items()}
            request = Request(log=log, settings=texts, wanted="answer")
            outcome = session.respond(request, progress or Progress())
            return files.path(outcome["report"]).read_text(), load.call_count, fit.call_count

        yield ask


def test_a_new_target_or_horizon_needs_no_reading_or_fitting_and_gives_the_same_report(
    ask, tmp_path
):
    first, *work = ask(target_intensity=1)
    assert work == [1, 2]
    question = {"target_intensity": 0.01, "horizon": 50}
    second, *work = ask(**question)
    assert work == [0, 0] and second != first
    anew = srgm.analyse(DATA / "simulated_times.csv", **GRID, **question)
    assert second == anew.report(tmp_path / "anew.html").read_text()


def test_another_method_is_fitted_again_and_another_end_is_read_again(ask):
    ask()
    assert ask(method="lse")[1:] == (0, 2)
    assert ask(method="lse", end_time=600)[1:] == (1, 2)


def test_the_words_of_srgm_fit_come_before_a_report_that_needs_all_optimizers(ask, capsys):
    ask(progress := Progress(), optimizers="", target_intensity=0.08)
    flags = ["--models", GRID["models"], "--target-intensity", "0.08"]
    assert main(["fit", str(DATA / "simulated_times.csv"), *flags]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    shown = [unescape(text) for text in re.findall("<dd>(.*?)</dd>", progress.words)]
    assert len(shown) > 4 and all(" ".join(text.split()) in printed for text in shown)
    ask(progress := Progress(), optimizers="", target_intensity=0.1)
    assert not progress.words


def test_cancelled_reading_is_not_kept(ask):
    (progress := Progress()).cancel()
    with pytest.raises(CancelledError):
        ask(progress)
    assert ask()[1:] == (1, 2)
