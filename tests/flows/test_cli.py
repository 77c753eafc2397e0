import argparse
import io
import json
import os
import re
import tomllib
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
from pydantic import ValidationError

from srgm.cli import flags as flag_parsing
from srgm.cli.commands.run import refuse_early
from srgm.server.embedded import users_server
from srgm_lib.errors import InputError
from srgm_lib.settings import Settings
from tests.flows.running import finished, flags, write_counts

IMPORTS = """
import atexit, sys
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
from srgm.cli import main
sys.exit(main())
"""


def parsed(*given):
    parser = argparse.ArgumentParser()
    flag_parsing.add_inputs(parser)
    flag_parsing.add_settings(parser, Settings)
    return parser.parse_args(given)


def settings_of(*given):
    return flag_parsing.read_settings(parsed(*given), Settings)


def test_help_imports_no_heavy_library():
    status, output, modules = finished("python", "-c", IMPORTS, "run", "--help")
    assert status == 0
    assert all(
        f"--{name.replace('_', '-')}" in output
        for name in Settings.model_fields.keys() - {"reading"}
    )
    assert not {"prefect", "great_expectations", "pandas", "scipy", "numpy"} & {*modules.split()}


def test_more_names_than_prefect_records_are_refused_with_a_pattern_for_them():
    names = [f"drops/{n:070}.csv" for n in range(8000)]
    with pytest.raises(InputError, match=r"8,000 inputs.*'drops/\*\.csv'"):
        refuse_early(names, Settings.of())


@pytest.mark.slow
def test_fit_uses_no_prefect_writes_no_file_and_gives_the_same_on_workers(log, tmp_path, srgm):
    write_counts(log, 6)
    given = ["fit", log, "--table=fits", "--format=csv", *flags(optimizers=["l-bfgs-b"], workers=2)]
    status, output, modules = finished("python", "-c", IMPORTS, *given)
    assert status == 0
    assert "loky" in modules.split() and "prefect" not in modules.split()
    assert list(tmp_path.iterdir()) == [log]
    assert output == srgm(*given, "--workers=1")[1]


def test_lists_take_commas_or_repetition_but_values_keep_their_commas():
    settings = settings_of(
        *("--optimizers", "L-BFGS-B, newton", "--optimizers", "TNC", "--method", "LSE"),
        *("--where", "cause=a,b", "--sheet", "1,2", "--group-by", "x,y"),
    )
    assert (settings.optimizers, settings.method) == (["l-bfgs-b", "newton", "tnc"], "lse")
    assert (settings.where, settings.sheet) == (["cause=a,b"], ["1,2"])
    assert settings.group_by == ["x", "y"]


def test_flags_override_the_config_file(tmp_path):
    config = tmp_path / "c.toml"
    config.write_text(
        'inputs = "a.csv"\nseed = 3\nforce = true\ngroup-by = "x"\nas_of = 2024-03-01'
    )
    settings = settings_of("--config", str(config), "--seed", "4", "--no-force")
    assert (settings.seed, settings.force, settings.group_by) == (4, False, ["x"])
    assert str(settings.as_of) == "2024-03-01"
    assert flag_parsing.read_inputs(parsed("--config", str(config))) == ["a.csv"]


def test_init_lists_every_setting_with_its_true_default_and_overwrites_nothing(srgm, log):
    assert srgm("init")[0] == 0
    text = Path("srgm.toml").read_text()
    assert set(re.findall(r"(?m)^# (\w+) =", text)) == {"inputs", *Settings.model_fields}
    defaults = tomllib.loads("\n".join(re.findall(r"(?m)^# (\w+ = .+)$", text)))
    del defaults["inputs"]
    assert Settings(**defaults) == settings_of("--config", "srgm.toml") == Settings()
    assert srgm("init")[0] == 2


@pytest.mark.parametrize(
    ("url", "password"),
    [
        ("postgresql://me:p%40ss@127.0.0.1:5432/db", "p@ss"),
        ("postgresql://me:p@s:s/@127.0.0.1:5432/db", "p@s:s/"),
        ("postgresql://me:12/34@127.0.0.1:5432/db", "12/34"),
        ("postgresql://me@127.0.0.1:5432/db?password=pass", "pass"),
    ],
)
def test_a_password_in_an_address_moves_to_the_environment(url, password):
    bare = "postgresql://me@127.0.0.1:5432/db"
    with mock.patch.dict(os.environ):
        assert settings_of("--warehouse", url).warehouse == bare
        assert flag_parsing.read_inputs(parsed(url)) == [bare]
        assert os.environ["SRGM_WAREHOUSE_PASSWORD"] == password
        assert os.environ["SRGM_SOURCE_PASSWORD"] == password
    with pytest.raises(ValidationError) as raised:
        Settings(warehouse=url)
    assert "127.0.0.1" not in str(raised.value)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("fit", "Name an input"),
        ("fit none.csv", "none.csv"),
        ("fit log.csv --models weibul", "Did you mean weibull"),
        ("fit log.csv --optimizers best", "optimizers"),
        ("fit log.csv --as-of soon", "as_of"),
        ("fit log.csv --table runs", "no table 'runs'"),
        ("fit log.csv --config none.toml", "srgm init"),
        ("fit log.csv --config log.csv", "is not TOML"),
        ("fit log.csv --config typo.toml", "Did you mean horizon"),
        ("fit log.csv --group-by series --dask nonsense://x", "tcp://HOST:PORT"),
        ("show selected", "holds no run"),
        ("show nothing", "The tables are"),
        ("show selected --out log.csv", "must name a folder"),
        ("load", "--warehouse"),
        ("load --warehouse mysql://x", "duckdb:///FILE"),
        ("backfill log.csv --from 2024-02-01 --to 2024-01-01", "--to must not be before"),
        ("serve log.csv --timezone Mars", "no time zone"),
        ("simulate weibull a=1 --end-time 9", "a, b, c"),
        ("simulate weibull a --end-time 9", "NAME=NUMBER"),
    ],
)
def test_a_bad_call_gets_status_2_and_a_remedy(srgm, log, call, words):
    Path("typo.toml").write_text("horizont = 3")
    status, output, errors = srgm(*call.split())
    assert (status, output) == (2, "")
    assert words in errors


def test_fit_recovers_what_simulate_drew(srgm, log):
    log.write_text(srgm("simulate", "goel_okumoto", "a=100000", "b=0.05", "--end-time=60")[1])
    given = ["--models=goel_okumoto", "--optimizers=newton", "--table=parameters", "--format=json"]
    estimates = [row["estimate"] for row in json.loads(srgm("fit", log, *given)[1])]
    assert estimates == pytest.approx([100_000, 0.05], rel=0.02)


def test_fit_warns_on_standard_error_and_prints_only_the_table_on_standard_output(srgm, log):
    log.write_text(
        "Pro_date,Reg_date,Failure_date\n2001-01-15,2001-02-01,2002-10-25\n"
        "2001-01-15,2001-02-01,2003-10-25\n2001-05-01,2001-07-07,2001-05-25\n"
        "2001-05-01,2001-08-15,2003-01-25\n"
    )
    status, output, errors = srgm("fit", log, "--table=failures", "--format=csv")
    assert (status, list(pd.read_csv(io.StringIO(output)).failure_time)) == (0, [631, 996, 528])
    assert "1 row of 4 rejected" in errors


def test_fit_lists_the_rows_that_stopped_it(srgm, log):
    log.write_text("t,failures\n" + "".join(f"{t},-1\n" for t in range(1, 11)))
    status, output, _ = srgm("fit", log, "--table=rejected_rows", "--format=json")
    assert (status, len(json.loads(output))) == (2, 10)


@pytest.mark.parametrize("form", ["table", "json"])
def test_a_users_text_cannot_drive_the_terminal(srgm, log, form):
    name = "차\x1b[2J\x9b\u202e량"
    log.write_text(log.read_text().replace("simulated_1", name), encoding="utf-8")
    _, output, _ = srgm("fit", log, "--group-by=series", "--table=observations", "--format", form)
    _, _, errors = srgm("fit", f"{name}.csv")
    for text in (output, errors):
        assert r"차\u001b[2J\u009b\u202e량" in text


def test_models_lists_the_papers_models(srgm):
    names = {row["model"] for row in json.loads(srgm("models", "--format=json")[1])}
    assert {"goel_okumoto", "pham_zhang", "schneidewind_3", "shooman"} <= names


def test_the_server_of_the_active_prefect_profile_is_the_users(monkeypatch, tmp_path):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    monkeypatch.delenv("PREFECT_API_URL")
    assert users_server() is None
    profile = 'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "http://127.0.0.1:1/api"'
    (tmp_path / "profiles.toml").write_text(profile)
    assert users_server() == "http://127.0.0.1:1/api"
    monkeypatch.setenv("PREFECT_API_URL", "")
    assert users_server() is None


def test_the_front_door_lists_and_gives_its_names_without_prefect():
    code = "import sys, srgm; from srgm import *; print(*dir(srgm), *sys.modules)"
    status, output, _ = finished("python", "-c", code)
    assert status == 0
    assert {"analyse", "Series", "plot", "simulate", "register_model"} <= {*output.split()}
    assert "prefect" not in output.split()


def test_inspect_says_what_was_understood(srgm, tmp_path):
    log = tmp_path / "tickets.csv"
    rows = ["T-1,Bug,2024-01-01", "T-1,Bug,2024-01-01", "T-2,Task,2024-01-02", "T-3,Bug,2024-01-14"]
    log.write_text("\n".join(["Ticket,Type,Raised", *rows, ""]))
    status, output, _ = srgm("inspect", log)
    assert status == 0
    for fact in (
        "Kind +event_log",
        "failure_date = 'Raised'; id = 'Ticket'",
        "Unit +week",
        r"4 read = 3 used \+ 0 rejected \+ 1 filtered out",
        "2 by 1, 1 by 2",
        "Warning .*--where 'Type=Bug'",
    ):
        assert re.search(fact, " ".join(output.split())), fact


def test_inspect_shows_the_columns_even_if_the_rows_are_refused(srgm, tmp_path):
    log = tmp_path / "weeks.csv"
    log.write_text("week,bugs\n1,4\n2,many\n")
    status, output, _ = srgm("inspect", log)
    assert (status, "failures = 'bugs'" in output) == (2, True)


def test_inspect_saves_a_config_that_repeats_the_command(srgm, log):
    given = ["--where=series!=simulated_1", "--optimizers=newton", "--target-intensity=2"]
    assert srgm("inspect", log, *given, "--out=results", "--save=saved.toml")[0] == 0
    saved = tomllib.loads(Path("saved.toml").read_text())
    assert (saved["kind"], saved["group_by"], saved["out"]) == ("counts", ["series"], "results")
    wanted = ["--table=selected", "--format=csv"]
    assert srgm("fit", "--config=saved.toml", *wanted) == srgm("fit", log, *given, *wanted)
    before = log.read_text()
    assert (srgm("inspect", log, "--save", log)[0], log.read_text()) == (2, before)


def test_fit_takes_the_flags_of_run_and_says_which_do_nothing(srgm, log):
    status, _, errors = srgm("fit", log, "--table=observations", "--out=results")
    assert (status, "--out is ignored" in errors, Path("results").exists()) == (0, True, False)
