"""The page of a neuro-fuzzy study."""

from collections.abc import Mapping
from typing import Literal

import pandas as pd
import pyarrow as pa

from srgm_lib.report.answers import Answer
from srgm_lib.report.charts.chart import BLUE, INK, ORANGE, Chart, Layer
from srgm_lib.report.page import render
from srgm_lib.report.words import fixed
from srgm_lib.warehouse.export import warning_lines

_LABELS = {
    "anchored": "Anchored network",
    "paper": "The paper's network",
    "last_three": "Mean of the last three rises",
    "no_change": "No change",
}
_DESIGNS: tuple[tuple[Literal["line", "dashes"], str, str], ...] = (
    ("line", "anchored", BLUE),
    ("dashes", "paper", ORANGE),
)
_MOST_CHARTED = 40


def render_neuro_fuzzy(tables: Mapping[str, pa.Table], dataset: str, run_id: str) -> str:
    """`tables` are those of the study, and the intake's `notes`."""
    summary, scores, predictions = (
        tables[f"neuro_fuzzy_{name}"].to_pandas() for name in ("summary", "scores", "predictions")
    )
    studied = summary[summary.reason.isna()]
    errors = studied.groupby("method")[["absolute_ae", "signed_ae", "hindsight_ae"]].mean()
    by_series = studied.pivot(index="series", columns="method", values="absolute_ae")
    anchored = studied[studied.method == "anchored"].to_dict("records")
    paths = predictions.groupby("series")
    return render(
        "neuro_fuzzy.html",
        dataset=dataset,
        run_id=run_id,
        labels=_LABELS,
        answers=[_verdict(errors.absolute_ae, by_series), _smallest_share(scores)],
        errors=errors.sort_values("absolute_ae").to_dict("index"),
        charts=[
            _by_setting(scores, "validation_share", "Validation share", errors.absolute_ae),
            _by_setting(scores, "rules", "Rules asked for", errors.absolute_ae),
        ],
        series=[row | by_series.loc[row["series"]].to_dict() for row in anchored],
        series_charts={
            row["series"]: _series_charts(paths.get_group(row["series"]), row["quantity"])
            for row in anchored[:_MOST_CHARTED]
        },
        skipped=summary.dropna(subset="reason").drop_duplicates("series").to_dict("records"),
        warnings=warning_lines(tables["notes"]),
    )


def _verdict(errors: pd.Series, by_series: pd.DataFrame) -> Answer:
    question = "Does the network beat simple rules?"
    if errors.isna().any():
        return Answer(question, "Too little data to say", "No prediction had an actual above 0.")
    baseline = errors[["last_three", "no_change"]].idxmin()
    ours, theirs = fixed(errors.anchored), fixed(errors[baseline])
    detail = (
        f"With settings chosen from the past alone, the anchored network is off by {ours}% on "
        f"average. The better baseline ({_LABELS[baseline].lower()}) is off by {theirs}%."
    )
    if len(by_series) > 1:
        wins = (by_series.anchored < by_series[baseline]).sum()
        detail += f" The network is ahead of it on {wins} of {len(by_series)} series."
    if ours == theirs:
        return Answer(question, "They are level", detail)
    if errors.anchored < errors[baseline]:
        return Answer(question, "Yes, on this data", detail, "good")
    return Answer(question, "No", detail, "bad")


def _smallest_share(scores: pd.DataFrame) -> Answer:
    question = "Is the smallest validation share best?"
    if scores.validation_share.nunique() == 1:
        return Answer(question, "Not tested", "The study tried only one share.")
    smallest, best = scores.validation_share.min(), scores[scores.is_best]
    wins = (best.validation_share == smallest).groupby(best.design).sum()
    total = best.series.nunique()
    headline = "Yes" if wins.paper == total else "Not always" if wins.paper else "No"
    detail = (
        f"Picked in hindsight, {smallest:g} is best on {wins.paper} of {total} series with "
        f"the paper's network, and on {wins.anchored} with the anchored one."
    )
    if total == 1:
        share = best.set_index("design").validation_share
        detail = (
            f"Picked in hindsight, the best share is {share.paper:g} with the paper's network, "
            f"and {share.anchored:g} with the anchored one."
        )
    return Answer(question, f"{headline}, for the paper's network", detail)


def _by_setting(scores: pd.DataFrame, setting: str, label: str, errors: pd.Series) -> Chart:
    least = scores.groupby(["design", setting, "series"]).absolute_ae.min()
    mean = least.groupby(["design", setting]).mean()
    single = scores[setting].nunique() == 1
    layers = [
        Layer(
            "points" if single else mark, _LABELS[design], mean[design].index, mean[design], colour
        )
        for mark, design, colour in _DESIGNS
    ]
    note = "Other settings are at their best in hindsight. The dotted line is the better baseline."
    guides = errors[["last_three", "no_change"]].dropna().nsmallest(1).tolist()
    return Chart(f"Error by {label.lower()}", label, "Absolute AE (%)", layers, note, guides)


def _series_charts(predictions: pd.DataFrame, quantity: str) -> list[Chart]:
    paths = dict(iter(predictions.groupby("method")))

    def layers(column: str) -> list[Layer]:
        return [
            Layer(mark, _LABELS[design], paths[design].point, paths[design][column], colour)
            for mark, design, colour in reversed(_DESIGNS)
        ]

    actual = Layer("points", "Actual", paths["anchored"].point, paths["anchored"].actual, INK)
    return [
        Chart(
            "Predicted and actual", "Point", quantity.capitalize(), [actual, *layers("predicted")]
        ),
        Chart("Error of each prediction", "Point", "AE (%)", layers("ae"), guides=[0]),
    ]
