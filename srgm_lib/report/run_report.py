"""The page and the summaries of one run."""

import base64
import hashlib
import json
import re
import zlib
from collections.abc import Iterator, Mapping

import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import Markup

from srgm_lib.report import evidence
from srgm_lib.report.answers import Answers, figures
from srgm_lib.report.page import render
from srgm_lib.report.results import Row, SeriesResults, by_series
from srgm_lib.report.series_charts import charts
from srgm_lib.report.words import counted

_MOST_INLINE = 40
"""With more series, each one's section is packed, and unpacked by the browser when opened."""

_MOST_ROWS = 100


def _answered(
    tables: Mapping[str, pa.Table],
) -> tuple[Row, Iterator[tuple[SeriesResults, Answers]]]:
    run = tables["runs"].to_pylist()[0]
    run["settings"] = json.loads(run["settings"])
    notes = _general_notes(tables)
    warnings = sum(note["level"] == "warning" and note["series"] is None for note in notes)
    return run, ((one, Answers.of(one, run, warnings)) for one in by_series(tables))


def _general_notes(tables: Mapping[str, pa.Table]) -> list[Row]:
    """Those about the whole input, and about series that were left out and so have no section."""
    notes, shown = tables["notes"], tables["series"]["series"].combine_chunks()
    general = notes.filter(pc.invert(pc.is_in(notes["series"], shown))).to_pylist()
    return sorted(general, key=lambda note: note["level"] != "warning")


def _extent(one: SeriesResults) -> str:
    series = one.series
    span = counted(series["end_time"], series["time_unit"])
    span = f"at ages up to {span}" if one.by_age else f"in {span}"
    return f"{counted(series['n_failures'], 'failure')} {span}"


def render_report(tables: Mapping[str, pa.Table]) -> str:
    """A self-contained HTML page, from all the tables of a run."""
    run, answered = _answered(tables)
    packed, entries = tables["series"].num_rows > _MOST_INLINE, []
    for one, answers in answered:
        section = render(
            "series.html",
            one=one,
            extent=_extent(one),
            answers=answers,
            figures=figures(one, run["settings"]),
            charts=charts(one),
            scores=evidence.forecaster_scores(one),
            **evidence.fit_tables(one),
        )
        if packed:
            section = base64.b64encode(zlib.compress(section.encode(), 2)).decode()
        entries.append({"one": one, "answers": answers, "section": Markup(section)})
    rejected, changes = tables["rejected_rows"], tables.get("changes")
    return render(
        "run.html",
        run=run,
        entries=sorted(entries, key=lambda entry: -entry["answers"].attention),
        packed=packed,
        notes=_general_notes(tables)[:_MOST_ROWS],
        rules=pc.value_counts(rejected["rule"]).to_pylist(),
        rejected=rejected.slice(0, _MOST_ROWS).to_pylist(),
        n_rejections=rejected.num_rows,
        missing=[] if changes is None else _missing(changes),
    )


def _missing(changes: pa.Table) -> list[str]:
    return changes.filter(pc.equal(changes["change"], "missing_series"))["series"].to_pylist()


def summaries(tables: Mapping[str, pa.Table]) -> dict[str, str]:
    """Each series' Markdown summary, by a file name that is safe on every system."""
    run, answered = _answered(tables)
    files = {}
    for one, answers in answered:
        name = one.series["series"]
        lines = [f"# {_plain(name)}", "", _plain(f"{_extent(one)}, as of {run['as_of']}."), ""]
        lines += [
            f"- **{a.question}** {_plain(f'{a.headline}. {a.detail}')}" for a in answers.all()
        ]
        lines += ["", _plain(one.selected["explanation"]), ""]
        lines += [_item(label, value) for label, value in figures(one, run["settings"])]
        lines += [_item("Note", reason) for reason in filter(None, [one.selected["reason"]])]
        files[_file_name(name)] = "\n".join(lines) + "\n"
    return files


def _item(label: str, value: str) -> str:
    return f"- {_plain(label)}: {_plain(value)}"


def _plain(text: str) -> str:
    """Text that Markdown shows as it is. An underscore inside a word means nothing to it."""
    text = re.sub(r"[\\`*\[\]#|~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _file_name(name: str) -> str:
    """The hash keeps apart names that differ only in case or in unsafe characters."""
    stem = re.sub(r"[^\w]+", "-", name).strip("-")[:50] or "series"
    return f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}.md"
