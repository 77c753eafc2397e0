"""Change points, growth programmes and demonstration tests, in words and charts."""

from collections.abc import Iterator

import numpy as np

from srgm_lib.programmes.planning import GrowthPlan
from srgm_lib.report.answers import Answer, Tone
from srgm_lib.report.charts.chart import BLUE, GREEN, INK, ORANGE, Chart, Layer
from srgm_lib.report.results import Row, SeriesResults
from srgm_lib.report.words import counted, known, number, percent, plural

_CURVE_POINTS, _STRETCHES = 60, 6
_MISFIT = 0.22
"""The 5% point of the Cramer-von Mises statistic, from 0.21 at eight failures to 0.22 at many."""

_DECISIONS: dict[str, tuple[str, Tone]] = {
    "accept": ("Accept", "good"),
    "continue": ("Continue testing", "warn"),
    "reject": ("Reject", "bad"),
}


def is_a_programme(one: SeriesResults) -> bool:
    """Whether the data or a setting asks for the handbook's view."""
    named = "power_law" in str(one.settings.get("models")).lower().replace("-", "_")
    wanted = named or one.settings.get("growth_rate") or one.rows("projection", "demonstrated")
    return bool(wanted and one.rows("crow_amsaa", "beta"))


def findings(one: SeriesResults) -> list[Answer]:
    """Those that this series has."""
    found = [*_demonstration(one), *_changes(one), *_start(one)]
    if is_a_programme(one):
        (tracked,) = one.rows("crow_amsaa")
        found += [_tracking(one, tracked), *_plan(one, tracked), *_projection(one)]
    return found


def _mtbf(one: SeriesResults, row: Row, name: str) -> str:
    ends = f"{number(row[f'{name}_lower'])} to {number(row[f'{name}_upper'])}"
    return f"{counted(row[name], one.series['time_unit'])} ({ends})"


def _changes(one: SeriesResults) -> Iterator[Answer]:
    if rows := one.rows("change_points"):
        detail = " ".join(
            f"Around {one.moment(row['t'])}, the rate went to {number(row['ratio'], 2)} times what "
            f"it was (chance of a jump: {percent(row['probability'])})."
            for row in rows
        )
        headline = "Likely" if len(rows) == 1 else f"Likely, {len(rows)} times"
        yield Answer(
            "Did the process change?", headline, f"{detail} A rate that wanders can look so too."
        )


def _start(one: SeriesResults) -> Iterator[Answer]:
    if known(start := one.series["suggested_start_time"]):
        given = start + (one.settings.get("start_time") or 0)
        detail = "Until then, failures were not getting rarer."
        hint = f"To fit only what came after, pass --start-time {given:.10g}."
        yield Answer("When did growth begin?", f"Around {one.moment(start)}", detail, hint=hint)


def _misfits(one: SeriesResults, row: Row) -> bool:
    """Counts have no test of the power law itself. It goes with the best curve, if that fails."""
    statistic = row["cramer_von_mises"]
    return statistic > _MISFIT if known(statistic) else one.curve_is_rejected


def _tracking(one: SeriesResults, row: Row) -> Answer:
    detail = f"By the power law, with the growth rate {number(1 - row['beta'], 2)}."
    if _misfits(one, row):
        return Answer(
            "Crow-AMSAA MTBF", "The curve does not fit", f"{detail} Rely on the forecast.", "warn"
        )
    return Answer("Crow-AMSAA MTBF", _mtbf(one, row, "mtbf"), f"{detail} The range is 90%.")


def _plan(one: SeriesResults, row: Row) -> Iterator[Answer]:
    if not known(planned := row["planned_mtbf"]):
        return
    unit = one.series["time_unit"]
    detail = f"The plan has an MTBF of {counted(planned, unit)} by now."
    if known(row["planned_time"]):
        detail += f" It reaches the target after {counted(row['planned_time'], unit)} in all."
    if _misfits(one, row):
        yield Answer("On plan?", "The curve cannot tell", detail, "warn")
    elif row["mtbf_upper"] < planned:
        yield Answer("On plan?", "Behind", detail, "bad")
    elif row["mtbf_lower"] > planned:
        yield Answer("On plan?", "Ahead", detail, "good")
    else:
        yield Answer("On plan?", "Neither clearly ahead nor behind", detail)


def _projection(one: SeriesResults) -> Iterator[Answer]:
    question = "MTBF after the delayed fixes"
    for row in one.rows("projection"):
        if not known(row["projected"]):
            yield Answer(question, "No projection", row["reason"], "warn")
            continue
        detail = (
            f"Demonstrated: {_mtbf(one, row, 'demonstrated')}. Growth potential: "
            f"{_mtbf(one, row, 'potential')}. It takes the {row['n_delayed_modes']:.0f} fixes to "
            f"work as well as stated. {row['reason'] or ''}"
        )
        yield Answer(question, _mtbf(one, row, "projected"), detail)


def _demonstration(one: SeriesResults) -> Iterator[Answer]:
    for last in one.rows("demonstration")[-1:]:
        headline, tone = _DECISIONS[last["decision"]]
        detail = f"With {counted(last['failures'], 'failure')} by {one.moment(last['t'])}. "
        if last["decision"] == "continue":
            wait = (last["accept_from"] - last["normalised_time"]) / one.rate_limit
            detail += f"It accepts after {number(wait)} more time at risk with no failure. "
        elif last["t"] < one.series["end_time"]:
            detail += "The test ends there, so later data do not count. "
        ratio = number(one.settings["discrimination_ratio"])
        detail += f"It tells the target from {ratio} times that rate, if the rate is constant."
        yield Answer("Demonstration test", headline, detail, tone)


def piecewise_layers(one: SeriesResults, per: float) -> Iterator[Layer]:
    """The piecewise power law's intensity, for the chart of the rate."""
    if not (rows := one.rows("change_points")):
        return
    first, times = rows[0], [row["t"] for row in rows]
    t = np.linspace(0.05, 1, _CURVE_POINTS) * first["t"]
    xs, ys = [t], [first["intensity_before"] * (t / first["t"]) ** (first["beta_before"] - 1)]
    for row, end in zip(rows, [*times[1:], one.series["end_time"]], strict=True):
        xs.append(t := np.linspace(row["t"], end, _CURVE_POINTS))
        ys.append(row["intensity_after"] * (t / row["t"]) ** (row["beta_after"] - 1))
    rate = per * np.nan_to_num(np.concatenate(ys))
    yield Layer("dashes", "Piecewise power law", np.concatenate(xs), rate, GREEN)


def _axis(one: SeriesResults) -> str:
    return f"Test time ({plural(one.series['time_unit'])})"


def duane(one: SeriesResults) -> Chart | None:
    if not (rows := one.rows("crow_amsaa", "beta", "mtbf")) or not known(rows[0]["mtbf"]):
        return None
    t, cumulative = one.columns("observations", "t", "cumulative")
    seen = (t > 0) & (cumulative > 0)
    t, cumulative, end, beta = t[seen], cumulative[seen], one.series["end_time"], rows[0]["beta"]
    ends = np.array([t[0], end])
    now = rows[0]["mtbf"] * (ends / end) ** (1 - beta)
    layers = [
        Layer("points", "Cumulative MTBF", t, t / cumulative),
        Layer("line", "Fitted", ends, now * beta, BLUE),
        Layer("dashes", "Instantaneous MTBF", ends, now, ORANGE),
    ]
    note = "Under the power law, the points lie along a straight line."
    return Chart("Duane plot", _axis(one), "MTBF", layers, note, logarithmic=True)


def growth_plan(one: SeriesResults) -> Chart | None:
    if not (rows := one.rows("crow_amsaa")) or not known(rows[0]["planned_mtbf"]):
        return None
    row, end = rows[0], one.series["end_time"]
    plan = GrowthPlan(row["initial_mtbf"], row["initial_time"], row["planned_growth_rate"])
    last = np.clip(np.nan_to_num(row["planned_time"]), end, 10 * end)
    step = plan.initial_time * np.array([1, 1 + 1e-9])
    at = np.union1d(np.linspace(0, last, _CURVE_POINTS), step[step < last])
    t, cumulative = one.columns("observations", "t", "cumulative")
    cuts = np.searchsorted(cumulative, np.arange(1, _STRETCHES) / _STRETCHES * cumulative[-1])
    cuts = np.unique(cuts[cumulative[cuts] < cumulative[-1]])
    edges, found = np.r_[0, t[cuts], end], np.diff(np.r_[0, cumulative[cuts], cumulative[-1]])
    bounds = [row["mtbf_lower"]], [row["mtbf_upper"]]
    layers = [
        Layer("line", "Planned", at, plan.mtbf(at), BLUE),
        Layer(
            "points", "Observed, by stretch", (edges[1:] + edges[:-1]) / 2, np.diff(edges) / found
        ),
        Layer("ranges", "Now, 90% range", [end], [row["mtbf"]], ORANGE, *bounds),
    ]
    return Chart("Growth against the plan", _axis(one), "MTBF", layers)


def demonstration_chart(one: SeriesResults) -> Chart | None:
    if not (looks := one.rows("demonstration")):
        return None
    last, (tau, failures) = looks[-1], one.columns("demonstration", "normalised_time", "failures")
    n, slope = last["failures"], last["slope"]
    least_rejected = n - last["reject_until"] / slope
    top = 1.3 * max(n, least_rejected)
    accepted, rejected = np.array([0, top]), np.array([least_rejected, top])
    layers = [
        Layer(
            "line",
            "Accept to the right",
            last["accept_from"] + slope * (accepted - n),
            accepted,
            GREEN,
        ),
        Layer(
            "dashes", "Reject to the left", slope * (rejected - least_rejected), rejected, ORANGE
        ),
        Layer("points", "Observed", tau, failures, INK),
    ]
    return Chart("Reliability demonstration", "Time, in target MTBFs", "Failures", layers)
