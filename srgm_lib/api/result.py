"""What `analyse` gives."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np
import pandas as pd
import pyarrow as pa

from srgm_lib import analysis, engine
from srgm_lib.analysis import Plan
from srgm_lib.analysis.predictions import predictions
from srgm_lib.errors import DataWarning, InputError
from srgm_lib.forecasting.batch import has_enough_failures
from srgm_lib.intake import Intake
from srgm_lib.report import RunReport, files, summary
from srgm_lib.report.page import render
from srgm_lib.report.results import OF_A_RUN, SHOWN, by_series, named, needed
from srgm_lib.report.run_report import unpublished_run
from srgm_lib.settings import Settings
from srgm_lib.settings.operating import WorkerSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HIGHEST_LEVEL, _MOST_PANELS = 0.999, 12


class Text(str):
    """A notebook or a prompt shows it as it would be printed."""

    __repr__ = str.__str__


class Result(dict[str, pd.DataFrame]):
    """The tables by name. The methods compute any others that they need, and ignore edits."""

    def __init__(
        self,
        data: Intake,
        plan: Plan,
        settings: Settings,
        wanted: Sequence[str],
        computed: engine.Tables | None = None,
    ) -> None:
        self._data, self._plan, self._tables = data, plan, dict(computed or {})
        self._run, self._has_target = unpublished_run(data, settings), settings.of_any().has_target
        self._workers = WorkerSettings(workers=settings.workers or 1, dask=settings.dask)
        tables = self._with(wanted)
        super().__init__({name: tables[name].to_pandas() for name in wanted})

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting, as it was used."""
        return dict(self._run["settings"])

    def _with(self, wanted: Iterable[str]) -> dict[str, pa.Table]:
        """All tables so far, these among them. Only a published run has those of its past."""
        missing = [name for name in wanted if name not in (*self._tables, *OF_A_RUN)]
        self._tables |= engine.tables(self._data, self._plan, self._workers, missing)
        return self._tables

    def _report(self, has_page: bool) -> RunReport:
        report = RunReport(self._run, self._data, has_page)
        entries, _ = report.job(
            self._with(SHOWN if has_page else summary.tables(self._run["settings"]["models"]))
        )()
        report.add(entries)
        return report

    def _summary(self) -> summary.Summary:
        hints = ["For a verdict, pass target_intensity=RATE."] * (not self._has_target)
        found = self._report(has_page=False).summary()
        return found.then([*hints, "Try .predict(horizon), .plot() and .report(path)."])

    def summary(self, width: int = 80) -> str:
        """The answer in words, as `srgm fit` prints it."""
        return Text("\n".join(self._summary().lines(width)))

    def predict(
        self, horizon: float | Sequence[float] | None = None, level: float = 0.9
    ) -> pd.DataFrame:
        """The recommended forecast of new failures, in a row for each series and horizon.

        Args:
            horizon: one or several lengths of time from the end of observation, in the series'
                unit of time; default: that of the analysis.
            level: the chance that the count falls from `lower` to `upper`.

        A fleet's forecast is for its units in service. A series of fewer than five failures has
        none, and gets NaN and a warning.
        """
        if not (isinstance(level, float | np.floating) and 0 < level <= _HIGHEST_LEVEL):
            raise InputError(f"level must be above 0 and at most {_HIGHEST_LEVEL}, such as 0.95.")
        horizons, series = np.array(horizon).ravel(), self._data.series
        if horizon is not None and (not horizons.size or horizons.dtype.kind not in "iuf"):
            unit = series[0].time_unit
            raise InputError(f"horizon must be a number, or several, in the unit of time: {unit}.")
        rows = []
        for length in horizons.tolist():
            by_name = dict[str, dict[str, Any]]()
            for places, own in self._plan.split(one.name for one in series):
                plan = own if length is None else own.with_values(horizon=length)
                for batch in analysis.batches([series[place] for place in places], plan):
                    by_name |= {r["series"]: r for r in predictions(batch, plan, float(level))}
            rows += [by_name[one.name] for one in series]
        frame = pd.DataFrame(rows).astype({"lower": float, "upper": float})
        if thin := [one.name for one in series if not has_enough_failures(one)]:
            more = f", and {len(thin) - 1:,} more series," * (len(thin) > 1)
            message = f"With fewer than five failures, {thin[0]!r}{more} cannot be forecast well."
            warnings.warn(message, DataWarning, stacklevel=2)
        return frame

    def plot(
        self, chart: str | None = None, series: str | None = None, ax: Axes | None = None
    ) -> Any:
        """Draws a chart of the report through pyplot, and returns its axes.

        Args:
            chart: cumulative, rate, trend, residuals, backtests, u_plot, models, duane, plan,
                causes, levels or demonstration; for a fleet also calendar, fleet_rate, fleet,
                age, production_month, calendar_effect, age_effect or factors. With resolution dates
                also backlog, backlog_flow or time_to_close. Default: the one with the forecast.
            series: its name. Without it, up to twelve series get a panel each, in an array of axes.
            ax: where to draw one series.
        """
        from matplotlib import pyplot

        from srgm_lib.report.charts import figure

        results = by_series(needed(self._with(SHOWN)), self.settings)
        shown = named(results, series, 1 if ax else _MOST_PANELS)
        drawn = [figure.chosen(one, chart) for one in shown]
        if len(shown) == 1:
            ax = ax or pyplot.figure(figsize=figure.SIZE, layout="constrained").add_subplot()
            return figure.draw(drawn[0], ax)
        rows, (width, height) = -(-len(shown) // 2), figure.SIZE
        page = pyplot.figure(figsize=(1.6 * width, 0.8 * rows * height), layout="constrained")
        titles = (
            f"{one.series['series']}: {it.title}" for one, it in zip(shown, drawn, strict=True)
        )
        drawn = [replace(it, title=title) for it, title in zip(drawn, titles, strict=True)]
        return np.array(
            [figure.draw(it, page.add_subplot(rows, 2, i)) for i, it in enumerate(drawn, 1)]
        )

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Writes the report as one offline HTML file, and returns its path."""
        path = Path(path).expanduser()
        if path.is_dir():
            path /= "report.html"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(self._report(has_page=True).page()), encoding="utf-8")
        return path

    def export(self, path: str | os.PathLike[str], series: str | None = None) -> Path:
        """Writes the report as a .pdf file, or the answers and tables as an .xlsx workbook.

        Args:
            path: its ending says which of the two to write.
            series: the name of one series; default: all.
        """
        return files.export(
            path,
            None if series is None else str(series),
            lambda: "".join(self._report(has_page=True).page()),
            lambda: self._with([*SHOWN, *self, "rejected_rows"]),
            self.settings,
        )

    def _repr_html_(self) -> str | None:
        """Only of what is there: showing a result must not start a long computation."""
        if not self._tables.keys() >= {*summary.TABLES}:
            return None
        return render("summary.html", summary=self._summary(), tables=list(self))

    def __repr__(self) -> str:
        count, names = len(self._data.fingerprints), ", ".join(self)
        return f"<srgm.Result of {count:,} series: see .summary(). Its tables: {names}>"

    def __getstate__(self) -> bytes:
        """A model of the user's own may hold a lambda, which `pickle` cannot store."""
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))
