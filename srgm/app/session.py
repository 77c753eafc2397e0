"""What the page asks of the library. Each step is kept until a setting that it needs changes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from srgm.app import form
from srgm.app.files import Files
from srgm.app.jobs import KeptFits, Pool
from srgm.app.pages import COMMANDS, CONFIG, render
from srgm.app.preview import Preview
from srgm.app.progress import Progress
from srgm_lib import analysis, checks, engine, intake
from srgm_lib.api import Result, known_tables
from srgm_lib.errors import InputError
from srgm_lib.intake.detect.detection import detect
from srgm_lib.intake.ingestion import follow, load
from srgm_lib.report import summary
from srgm_lib.report.reading import config_file
from srgm_lib.report.run_report import RunReport, unpublished_run
from srgm_lib.settings import Settings
from srgm_lib.settings.intake import IntakeSettings


@dataclass
class _Read:
    """The input as far as it could be read. The fits are those of the settings in `grid`."""

    given: tuple[Path, dict[str, Any]]
    html: str
    data: intake.Intake | None
    refusal: str
    grid: dict[str, Any] = field(default_factory=dict)
    fits: KeptFits = field(default_factory=dict)


@dataclass
class _Answer:
    """`result` takes the names of tables. `keys` are those of the files written, by ending."""

    read: _Read
    values: dict[str, Any]
    result: Callable[[list[str]], Result]
    config: str
    keys: dict[str, str] = field(default_factory=dict)


class Session:
    """Its calls are made one at a time."""

    def __init__(self, files: Files, pool: Pool) -> None:
        self._files, self._pool = files, pool
        self._last_read: _Read | None = None
        self._last_answer: _Answer | None = None

    def respond(self, request: form.Request, progress: Progress) -> dict[str, str]:
        """Step one as HTML; and the keys of the report and of a download, or else a refusal."""
        values = form.values(request.settings)
        if request.fleet:
            values["fleet"] = str(self._files.path(request.fleet))
        read = self._read(self._files.path(request.log), values, progress)
        response = {"reading": read.html}
        if request.wanted == "reading":
            return response
        try:
            answer = self._answer(read, values, progress)
            response["report"] = self._written(answer, "html", progress)
            if request.wanted != "answer":
                response["download"] = self._written(answer, request.wanted, progress)
        except InputError as error:
            response["refusal"] = self._files.without_folders(str(error))
        return response

    def _read(self, log: Path, values: dict[str, Any], progress: Progress) -> _Read:
        of_intake = {name: values[name] for name in values if name in IntakeSettings.model_fields}
        if self._last_read and self._last_read.given == (log, of_intake):
            return self._last_read
        preview = Preview()
        try:
            with progress.stage("Reading the file"):
                preview = Preview(settings := IntakeSettings.of(**of_intake))
                preview.loaded = loaded = load([str(log)], settings)
            with progress.stage("Detecting what the columns hold"):
                preview.reading = reading = detect(loaded, settings)
            preview.data = follow(
                loaded, reading, settings, timer=lambda _: progress.stage("Checking the rows")
            )
        except InputError as error:
            preview.refusal = self._files.without_folders(str(error))
        html = render("reading.html", it=preview)
        self._last_read = _Read((log, of_intake), html, preview.data, preview.refusal)
        return self._last_read

    def _answer(self, read: _Read, values: dict[str, Any], progress: Progress) -> _Answer:
        if read.data is None:
            raise InputError(read.refusal)
        if (last := self._last_answer) and last.read is read and last.values == values:
            return last
        # What the user takes away names the files as they are called on the user's side.
        named = {"fleet": Path(values["fleet"]).name} if "fleet" in values else {}
        settings = Settings.of(**values | named)
        plan, data = analysis.make_plan(settings), checks.audit(read.data, settings)
        grid = {name: value for name, value in values.items() if name not in form.QUESTION}
        if grid != read.grid:
            read.grid, read.fits = grid, {}
        if not read.fits and plan.for_words().settings != plan.settings:
            progress.words = self._words(data, plan, settings, progress)
        tables = self._tables(data, plan, read.fits, progress)
        given = settings.model_dump(mode="json", exclude_unset=True)
        config = config_file(data.reading, {"inputs": [read.given[0].name], **given})
        config += "".join(f"\n# {when}: {command}" for when, command in COMMANDS.items()) + "\n"
        result = partial(Result, data, plan, settings, computed=tables)
        self._last_answer = _Answer(read, values, result, config)
        for key in last.keys.values() if last else ():
            self._files.remove(key)
        return self._last_answer

    def _words(
        self, data: intake.Intake, plan: analysis.Plan, settings: Settings, progress: Progress
    ) -> str:
        """The answer of `srgm fit`. It needs one optimizer, and so comes before the report."""
        report = RunReport(unpublished_run(data, settings), data, has_page=False)
        with (
            progress.stage("Fitting", len(data.fingerprints)),
            self._pool.executor({}, progress) as jobs,
        ):
            names = summary.tables(settings.models)
            for block in engine.analyse(data, plan.for_words(), jobs, names):
                report.add(report.job(block.tables)()[0])
        return render("words.html", summary=report.summary())

    def _tables(
        self, data: intake.Intake, plan: analysis.Plan, fits: KeptFits, progress: Progress
    ) -> engine.Tables:
        total = len(data.fingerprints) * engine.jobs_of_a_series(plan)
        with (
            progress.stage("Computing the report", total),
            self._pool.executor(fits, progress) as jobs,
        ):
            parts = [block.tables for block in engine.analyse(data, plan, jobs)]
        return {name: pa.concat_tables(part[name] for part in parts) for name in parts[0]}

    def _written(self, answer: _Answer, ending: str, progress: Progress) -> str:
        if ending not in answer.keys:
            key = self._files.new(CONFIG if ending == "toml" else f"report.{ending}")
            path = self._files.path(key)
            with progress.stage(f"Writing {path.name}"):
                if ending == "toml":
                    path.write_text(answer.config, encoding="utf-8")
                elif ending == "html":
                    answer.result([]).report(path)
                else:
                    answer.result(known_tables(None)).export(path)
            answer.keys[ending] = key
        return answer.keys[ending]
