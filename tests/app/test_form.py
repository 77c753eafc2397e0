from datetime import date
from pathlib import Path
from typing import Any, Literal

import pytest

from srgm.app import form
from srgm_lib.errors import InputError
from srgm_lib.intake.notes import naming
from srgm_lib.settings import Settings
from srgm_lib.settings.operating import OperatingSettings
from srgm_lib.settings.topics import PLACEHOLDERS


def test_the_page_can_set_nothing_that_names_a_place_or_runs_code():
    places = ("FILE", "FOLDER", "URL", "SQL", "BLOCK", "tcp://HOST:PORT")
    closed = {name for name in Settings.model_fields if PLACEHOLDERS[name] in places}
    assert closed >= {"fleet", "plugins", "query", "expectations", "out", "dask"}
    for name in {*closed, *OperatingSettings.model_fields, "reading", "inputs"}:
        with pytest.raises(InputError, match=f"cannot set '{name}'"):
            form.values({name: ["1"]})


def test_a_new_setting_is_allowed_only_if_its_type_holds_no_free_text():
    closed = (str, str | None, list[str], Path | None, dict[str, int], Any, list, Settings)
    assert not any(map(form.holds_no_free_text, closed))
    assert all(map(form.holds_no_free_text, (float | None, date, list[Literal["a"]], bool)))


def test_each_allowed_setting_has_one_field():
    groups = [own for shown, folded in form.steps() for own in (shown, *folded.values())]
    assert sorted(field.name for own in groups for field in own) == sorted(form.ALLOWED)


def test_fields_mean_what_the_flags_mean():
    texts = {"group_by": ["a, b", ""], "where": ["c=x, y"], "horizon": [" 8 "], "period": [""]}
    settings = Settings.of(**form.values(texts | {"failure_ends_life": ["yes"]}))
    assert settings.model_dump(exclude_unset=True) == {
        **{"group_by": ["a", "b"], "where": ["c=x, y"], "horizon": 8, "failure_ends_life": True}
    }


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (
            "Pass --decimal point or --decimal comma.",
            [{"decimal": ["point"]}, {"decimal": ["comma"]}],
        ),
        (
            "Pass --date-order dmy or mdy to go on.",
            [{"date_order": ["dmy"]}, {"date_order": ["mdy"]}],
        ),
        ("If each is one failure, pass --columns quantity=.", [{"columns": ["quantity="]}]),
        (
            f"""  If so, pass {naming(time="it's --kind x")} --kind times\n  Its columns: a.""",
            [{"columns": ["time=it's --kind x"], "kind": ["times"]}],
        ),
        ("Pass --where 'a=b c' or nothing.", [{"where": ["a=b c"]}]),
        ("Name it with --columns failures=HEADER. Check --where and --as-of.", []),
        ("A cell says: pass --plugins evil or --query 'SELECT 1'.", []),
    ],
)
def test_the_complete_flags_of_a_message_are_its_options(message, expected):
    assert [option.settings for option in form.options(message)] == expected
