import pytest

from srgm_lib.intake import ingest
from srgm_lib.settings.intake import IntakeSettings


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a file, and gives its path."""

    def write(content, name="log.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def take(write):
    """Ingests the content of a file, or any other input, under these settings."""

    def take(content, **settings):
        is_content = isinstance(content, str | bytes)
        inputs = (
            content if isinstance(content, list) else [write(content) if is_content else content]
        )
        return ingest(inputs, IntakeSettings.of(**settings))

    return take


@pytest.fixture
def said():
    """The messages of an intake's notes on a topic, joined."""

    def said(intake, topic, level="warning"):
        notes = intake.tables["notes"].to_pylist()
        return " ".join(n["message"] for n in notes if (n["topic"], n["level"]) == (topic, level))

    return said


@pytest.fixture
def broken():
    """The (row, rule) pairs of a table of rejected rows."""
    return lambda table: [(row["source_row"], row["rule"]) for row in table.to_pylist()]


@pytest.fixture
def ages():
    return lambda intake: intake.tables["failures"]["failure_time"].to_pylist()


@pytest.fixture
def baek():
    """The four sample rows of Baek (2011): 631 days, 996 days, a bad row, and 528 days."""
    return (
        "Pro_date,Reg_date,Failure_date\n"
        "2001-01-15,2001-02-01,2002-10-25\n"
        "2001-01-15,2001-02-01,2003-10-25\n"
        "2001-05-01,2001-07-07,2001-05-25\n"
        "2001-05-01,2001-08-15,2003-01-25\n"
    )
