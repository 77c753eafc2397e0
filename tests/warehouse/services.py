"""Real servers on loopback for the tests: PostgreSQL and S3."""

import io
import os
import shutil
import socket
import subprocess
import tempfile
from itertools import count
from pathlib import Path

import psycopg
import pytest

PASSWORD = "s3cr3t:p@ss/w0rd"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def unavailable(reason):
    if os.environ.get("SRGM_REQUIRE_SERVICES") == "1":
        pytest.fail(reason)
    pytest.skip(reason)


class Postgres:
    """A throwaway cluster that asks for a password."""

    def __init__(self, programs, folder):
        self.programs, self.folder, self.port = programs, folder, free_port()
        self.numbers = count()
        # PostgreSQL refuses to run as root.
        self.user = "nobody" if os.geteuid() == 0 else None
        (folder / "password").write_text(PASSWORD)
        if self.user:
            shutil.chown(folder, self.user)
            shutil.chown(folder / "password", self.user)
        login = ("-U", "srgm", "-A", "scram-sha-256", "--pwfile", "password")
        self.program("initdb", *login, "-E", "UTF8", "--no-locale", "--no-sync")

    def program(self, name, *arguments, check=True):
        command = [self.programs / name, "-D", self.folder / "data", *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=check, capture_output=True)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k ''"
        self.program("pg_ctl", "start", "-w", "-l", "log", "-o", options)

    def stop(self):
        self.program("pg_ctl", "stop", "-w", "-m", "immediate", check=False)

    def new_database(self):
        server, name = f"postgresql://srgm@127.0.0.1:{self.port}", f"test{next(self.numbers)}"
        query(f"{server}/postgres", f"CREATE DATABASE {name}")
        return f"{server}/{name}"


def query(url, statement):
    """The rows of a statement, run the way a user's own program would."""
    if url.startswith("duckdb:///"):
        import duckdb

        with duckdb.connect(url.removeprefix("duckdb:///")) as connection:
            return connection.execute(statement).fetchall()
    with psycopg.connect(url, password=PASSWORD, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else []


def rows_of(url, table, *columns):
    """Some columns of a table in any kind of warehouse, sorted."""
    if not url.startswith("delta://"):
        return sorted(query(url, f"SELECT {', '.join(columns)} FROM {table}"), key=str)
    import polars as pl

    rows = pl.read_delta(f"{url.removeprefix('delta://')}/{table}").select(columns).rows()
    return sorted(rows, key=str)


@pytest.fixture(scope="session")
def postgres():
    on_path = shutil.which("initdb")
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not found:
        unavailable("PostgreSQL is not installed: there is no initdb")
    with tempfile.TemporaryDirectory(prefix="srgm-postgres-") as folder:
        cluster = Postgres(found[-1].resolve().parent, Path(folder))
        cluster.start()
        yield cluster
        cluster.stop()


@pytest.fixture
def postgres_url(postgres, monkeypatch):
    monkeypatch.setenv("SRGM_WAREHOUSE_PASSWORD", PASSWORD)
    return postgres.new_database()


@pytest.fixture(scope="session")
def s3_endpoint():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def s3_out(s3_endpoint, monkeypatch, tmp_path):
    import boto3

    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": s3_endpoint,
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "no-aws-config"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "no-aws-credentials"),
    }.items():
        monkeypatch.setenv(name, value)
    bucket = f"test-{os.urandom(6).hex()}"
    boto3.Session().client("s3").create_bucket(Bucket=bucket)
    return f"s3://{bucket}/reliability"


@pytest.fixture
def s3_answers(s3_out, monkeypatch):
    """Lets a test answer requests in moto's place, as another store would.

    `rule(request, body)` gives a status and an error code, or None.
    """
    from moto.moto_server.werkzeug_app import DomainDispatcherApplication
    from werkzeug import Request, Response

    real = DomainDispatcherApplication.__call__

    def install(rule):
        def answer(application, environment, start):
            request = Request(environment)
            body = request.get_data()
            environment["wsgi.input"] = io.BytesIO(body)
            refusal = rule(request, body)
            if not refusal:
                return real(application, environment, start)
            status, code = refusal
            error = f"<Error><Code>{code}</Code><Message>{code}</Message></Error>"
            return Response(error, status, mimetype="application/xml")(environment, start)

        monkeypatch.setattr(DomainDispatcherApplication, "__call__", answer)

    return install
