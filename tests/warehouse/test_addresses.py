"""What is recorded of a database's address, and that the rest still reaches the database."""

import os
from unittest import mock
from urllib.parse import quote, quote_plus

import pytest

from srgm_lib.errors import InputError
from srgm_lib.intake import ingest
from srgm_lib.intake.sources.loading import default_dataset
from srgm_lib.settings import Settings, passwords
from srgm_lib.settings.passwords import SOURCE_PASSWORD, WAREHOUSE_PASSWORD
from srgm_lib.warehouse.loads import sql
from tests.warehouse.services import PASSWORD, query

BARE = "postgresql://me@127.0.0.1:5432/db"
ODBC = "DRIVER={ODBC Driver 18};SERVER=127.0.0.1;UID=me;PWD=hush@1"


@pytest.fixture(autouse=True)
def _own_environment():
    with mock.patch.dict(os.environ):
        yield


@pytest.mark.parametrize(
    ("address", "recorded", "password", "options"),
    [
        (f"{BARE}?passwd=hush", BARE, "hush", {}),
        (f"{BARE}?PWD=hush+@x", BARE, "hush+@x", {}),
        ("postgresql://me:hush?a=b@127.0.0.1:5432/db", BARE, "hush?a=b", {}),
        ("postgresql://me:hush@127.0.0.1:5432/db?user=a@b", f"{BARE}?user=a%40b", "hush", {}),
        (
            f"{BARE}?sslpassword=hush&options=-c%20a%3Db",
            f"{BARE}?options=-c%20a%3Db",
            None,
            {"sslpassword": "hush"},
        ),
        (f"mssql://?odbc_connect={quote_plus(ODBC)}", "mssql://", None, {"odbc_connect": ODBC}),
        (f"mssql:///?odbc_connect={ODBC}", "mssql:///", None, {"odbc_connect": ODBC}),
    ],
)
def test_a_secret_is_moved_by_a_command_and_refused_by_a_flow(address, recorded, password, options):
    assert passwords.move_secrets([address, "a@b?.csv"], SOURCE_PASSWORD) == [recorded, "a@b?.csv"]
    url = passwords.with_secrets(passwords.parse(recorded), SOURCE_PASSWORD)
    assert url.password == password
    assert options.items() <= url.query.items()
    assert "hush" not in default_dataset(address)
    with pytest.raises(InputError, match="SRGM_SOURCE_") as raised:
        passwords.refuse_secrets(address, SOURCE_PASSWORD)
    assert "hush" not in str(raised.value)


def test_an_unknown_option_is_not_recorded_and_stops_no_deployment():
    assert passwords.recordable(f"{BARE}?sig=hush&sslmode=require") == f"{BARE}?sslmode=require"
    passwords.refuse_secrets(f"{BARE}?sig=hush", SOURCE_PASSWORD)


@pytest.mark.parametrize("name", ["out", "warehouse"])
def test_keys_in_an_address_on_s3_are_refused(name):
    with pytest.raises(InputError) as raised:
        Settings.of(**{name: "delta://" * (name == "warehouse") + "s3://KEY:hu/sh@bucket/x"})
    assert "hu/sh" not in str(raised.value)


@pytest.mark.parametrize("hosts", [1, 2])
def test_options_and_passwords_reach_postgres_whatever_they_hold(put, store, postgres_url, hosts):
    query(postgres_url, 'CREATE SCHEMA "a@b"')
    place = postgres_url.partition("@")[2].partition("/")[0]
    address = postgres_url.replace(place, ",".join([place] * hosts))
    address += '?options=-c%20search_path%3D"a@b"&sslpassword=hush'
    address += f"&passwd={quote(PASSWORD, safe='@')}"
    del os.environ[WAREHOUSE_PASSWORD]

    (warehouse,) = passwords.move_secrets([address], WAREHOUSE_PASSWORD)
    sql.load(store, put(warehouse=warehouse), warehouse)
    assert query(postgres_url, 'SELECT count(*) FROM "a@b".selected') == [(2,)]

    inputs = passwords.move_secrets([address], SOURCE_PASSWORD)
    counts = "SELECT 1 AS week, count(*) AS failures FROM selected UNION ALL SELECT 2, 1"
    intake = ingest(inputs, Settings(query=counts))
    assert intake.series[0].failures.tolist() == [2, 1]
    recorded = str([inputs, intake.input_hashes, query(postgres_url, 'TABLE "a@b".runs')])
    assert "hush" not in recorded and "s3cr3t" not in recorded
