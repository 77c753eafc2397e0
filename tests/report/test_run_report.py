import io
import json
from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from playwright.sync_api import expect

import srgm_lib
from benchmarks.effort import SEEN, simulated
from srgm_lib import analysis
from srgm_lib.intake import ingest
from srgm_lib.intake.reading import Reading
from srgm_lib.report import RunReport, run_report, words
from srgm_lib.report.results import needed
from srgm_lib.report.sections import sections
from srgm_lib.settings import Settings
from srgm_lib.tables import TABLES
from srgm_lib.tables.selecting import of_series

HOSTILE = ["<script>alert(1)</script>", "=1+1", "../x", "a'; DROP TABLE", "차량", '"><img src=x>']
FALLING, RISING = [30, 22, 17, 11, 9, 6, 4, 3, 2, 1], [1, 2, 2, 5, 6, 9, 11, 15, 18, 24]
QUICK = {"models": ["goel_okumoto", "power_law"], "optimizers": ["newton"]}


def run_tables(data, **values):
    settings = Settings(dataset="test", **values)
    intake = ingest([data], settings)
    run = {"flow": "pipeline", "run_id": "r", "dataset": "test", "as_of": date(2024, 1, 1)}
    run |= intake.accounting.as_columns()
    return {
        **intake.tables,
        **analysis.analyse(intake.series, analysis.make_plan(settings)),
        "runs": TABLES["runs"].from_rows([{**run, "settings": settings.model_dump_json()}]),
    }


def begun(tables):
    (run,) = tables["runs"].to_pylist()
    run["settings"] = json.loads(run["settings"])
    names = dict.fromkeys(tables["series"]["series"].to_pylist())
    data = SimpleNamespace(
        input_tables=tables,
        rejected_rows=tables["rejected_rows"],
        fingerprints=names,
        checks=tables["checks"],
        input_hashes={},
        reading=Reading(),
    )
    return RunReport(run, data)


def render_report(tables):
    report = begun(tables)
    report.add(sections(needed(tables), report.brief)[0])
    return "".join(report.page())


def summaries(tables):
    files = sections(needed(tables), begun(tables).brief)[1]
    return {name.removeprefix("summaries/"): text for name, text in files.items()}


def grouped(counts, **settings):
    rows = [(name, week + 1, k) for name, own in counts.items() for week, k in enumerate(own)]
    frame = pd.DataFrame(rows, columns=["product", "week", "failures"])
    return run_tables(frame, group_by=["product"], **QUICK | settings)


def test_the_answers_come_first_and_match_the_tables(open_page):
    tables = grouped({"brakes": FALLING}, target_intensity=5, horizon=4)
    page = open_page(render_report(tables))
    last = tables["forecasts"].to_pandas().query("recommended").iloc[-1]
    growth, forecast, target, change, *_ = page.locator(".answer .headline").all_inner_texts()
    assert (growth, target, change) == ("Yes, failures are getting rarer", "Yes", "First run")
    assert forecast.endswith(f"({last['lower']:.0f} to {last['upper']:.0f})")
    expect(page.locator(".answer").nth(1)).to_contain_text("next 4 weeks")
    expect(page.locator(".ranking tr.chosen")).to_contain_text("Goel-Okumoto")


def test_charts_have_units_and_show_values_on_hover(open_page):
    page = open_page(render_report(grouped({"brakes": FALLING})))
    rate = page.locator("figure", has=page.get_by_role("heading", name="Failure rate"))
    expect(rate.locator(".drawing > svg")).to_contain_text("Failures per week")
    expect(rate.locator(".drawing > svg")).to_contain_text("Time (weeks)")
    rate.locator(".drawing > svg").hover(position={"x": 80, "y": 100})
    expect(rate.locator(".tip")).to_contain_text("Observed: 30")


def test_stuck_optimizers_are_marked_in_the_grid(open_page, reference):
    tables = run_tables(reference / "j4.csv", models=["inflection_s", "weibull"])
    page = open_page(render_report(tables))
    stuck = sum(tables["fits"]["stuck"].to_pylist())
    assert stuck > 0
    expect(page.locator("table.grid td.stuck", has_text="stuck")).to_have_count(2 * stuck)
    expect(page.locator("table.grid th")).to_have_count(2 * 9)
    expect(page.locator("table.grid").first).to_contain_text("-204.51")
    expect(page.locator("table.grid").last).to_contain_text("51.19")


def test_a_field_log_shows_its_views_and_rejected_rows_and_fits_a_phone(open_page):
    log = srgm_lib.simulate(
        "goel_okumoto", {"a": 200, "b": 0.03}, end_time=80, kind="field_log", units=900
    )
    log.loc[0, "failure_date"] = "<b>soon</b>"
    page = open_page(render_report(run_tables(log, **QUICK)), width=360)
    for title in ("per 1,000 units by age", "by month of production", "from the fleet"):
        expect(
            page.locator("figure", has_text=title).first.locator(".drawing > svg")
        ).to_be_visible()
    expect(page.locator("table.rejected")).to_contain_text("<b>soon</b>")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_with_no_fleet_a_field_logs_verdict_is_by_age_and_its_forecast_by_the_calendar():
    log = srgm_lib.simulate("goel_okumoto", {"a": 200, "b": 0.03}, end_time=80, kind="field_log")
    tables = run_tables(log, end_time=60, horizon=10, target_intensity=0.3, **QUICK)
    (summary,) = summaries(tables).values()
    assert "met at the age of 60 weeks" in summary and " now" not in summary
    assert "in the next 10 weeks, going by the failures per calendar period" in summary


def test_a_series_that_was_left_out_is_named(open_page):
    counts = dict.fromkeys("abcdefghijk", FALLING) | {"wipers": [3, -1]}
    page = open_page(render_report(grouped(counts)))
    expect(page.locator("#quality")).to_contain_text("wipers: The series is left out")


def test_three_failures_get_a_forecast_with_little_trust_and_no_model(open_page):
    page = open_page(render_report(run_tables(pd.DataFrame({"failure_time": [5, 20, 61]}))))
    expect(page.locator(".answer").nth(1)).to_contain_text("New failures in the next")
    expect(page.locator(".answer").last).to_contain_text("it rests on only 3 failures")
    expect(page.locator("main")).to_contain_text("No model could be fitted")
    expect(page.locator(".drawing > svg")).to_have_count(1)


@pytest.mark.parametrize("count", [3, 45])
def test_the_overview_puts_trouble_first_and_sorts_searches_and_opens(open_page, count):
    counts = {f"unit {i}": np.add(FALLING, i) for i in range(count)} | {"worsening": RISING}
    page = open_page(render_report(grouped(counts)))
    names = page.locator("#overview tbody tr:visible a")
    expect(names.first).to_have_text("worsening")
    if count > 25:
        expect(names).to_have_count(25)
        page.get_by_role("button", name="Show all 46 series").click()
    expect(names).to_have_count(count + 1)
    page.get_by_role("button", name="Failures").click()
    page.get_by_role("button", name="Failures").click()
    expect(names.first).to_have_text(f"unit {count - 1}")
    page.get_by_role("searchbox").fill("WORSEN")
    expect(names).to_have_count(1)
    names.click()
    expect(page.locator("section.series:visible .headline").first).to_contain_text("more frequent")
    expect(page.locator("section.series:visible .drawing > svg").first).to_be_visible()
    page.get_by_role("link", name="All series").click()
    expect(page.locator("#overview")).to_be_visible()


def test_changes_are_told_in_the_answers(open_page):
    tables = grouped({"brakes": FALLING})
    change = {"series": "brakes", "change": "outside_interval", "message": "9 came, not 0 to 3."}
    page = open_page(render_report({**tables, "changes": TABLES["changes"].from_rows([change])}))
    expect(page.locator(".answer.bad")).to_contain_text("9 came, not 0 to 3.")


def test_users_text_stays_text_in_pages_markdown_and_file_names(open_page):
    tables = grouped(dict.fromkeys(HOSTILE, FALLING))
    page = open_page(render_report(tables))
    assert sorted(page.locator("#overview tbody a").all_inner_texts()) == sorted(HOSTILE)
    files = summaries(tables)
    assert len(files) == len(HOSTILE)
    assert not any(set(name) & set("/\\<>:\"'=; ") or name.startswith(".") for name in files)
    page = open_page("".join(MarkdownIt().render(text) for text in files.values()))
    assert sorted(page.locator("h1").all_inner_texts()) == sorted(HOSTILE)


def test_a_result_is_plotted_from_python(sys1):
    tables = srgm_lib.analyse(sys1, **QUICK)
    ax = srgm_lib.plot(tables)
    assert ax.lines[0].get_ydata()[-1] == 136
    assert ax.get_xlabel() == "Time (time units)"
    for chart in ("rate", "trend", "residuals", "backtests", "u_plot"):
        srgm_lib.plot(tables, chart=chart).figure.savefig(io.BytesIO())
    with pytest.raises(srgm_lib.InputError, match="no chart 'age'"):
        srgm_lib.plot(tables, chart="age")


def test_numbers_are_worded_without_false_precision_or_certainty():
    values = (0, 100, 12345.6, 0.012345, 2.5e-7, None)
    assert [words.number(v) for v in values] == ["0", "100", "12,346", "0.0123", "2.50e-07", "–"]
    assert [words.percent(v) for v in (0.9999, 0.5, 1e-9)] == ["over 99%", "50%", "under 1%"]


def test_of_too_many_series_the_page_keeps_those_that_need_attention(open_page, monkeypatch):
    monkeypatch.setattr(run_report, "_MOST_SERIES", 2)
    tables = grouped({"a": FALLING, "b": FALLING, "c": FALLING, "d": RISING, "e": FALLING})
    report, files = begun(tables), {}
    for name in "abcde":
        own = {n: t.filter(of_series([name])) for n, t in needed(tables).items()}
        entries, summary = sections(own, report.brief)
        report.add(entries)
        files |= summary
    page = open_page("".join(report.page()))
    assert page.locator("#overview td a").all_inner_texts() == ["d", "a"]
    assert page.locator("#overview dd").all_inner_texts() == ["5", "4", "1"]
    expect(page.locator("#overview .note")).to_contain_text("the 2 series that need attention")
    page.get_by_role("link", name="d", exact=True).click()
    expect(page.locator("#series-4")).to_contain_text("more frequent")
    assert len(files) == 5


def test_a_programme_shows_its_projection_plan_and_demonstration(open_page):
    hours = np.random.default_rng(0).exponential(size=40).cumsum() ** 1.5
    log = pd.DataFrame({"hours": hours, "class": [f"BD{n % 7}" for n in range(40)], "FEF": 0.5})
    plan = {"initial_mtbf": 3, "initial_time": 20, "growth_rate": 0.3, "target_intensity": 0.06}
    tables = run_tables(log, optimizers=["newton"], discrimination_ratio=2, **plan)
    page = open_page(render_report(tables))
    projected = words.number(tables["projection"]["projected"][0].as_py())
    expect(page.locator(".answer", has_text="delayed fixes")).to_contain_text(projected)
    expect(page.locator(".answer", has_text="Demonstration test")).to_contain_text("Reject")
    for title in ("Duane plot", "Growth against the plan", "Reliability demonstration"):
        expect(page.get_by_role("img", name=title)).to_be_visible()
    assert (
        srgm_lib.plot({n: t.to_pandas() for n, t in tables.items()}, chart="duane").get_xscale()
        == "log"
    )


def test_a_jump_is_told_and_the_handbooks_view_only_if_asked_for():
    jump = pd.DataFrame({"week": range(1, 31), "failures": [7, 5, 6] * 5 + [22, 18, 20] * 5})
    (summary,) = summaries(run_tables(jump, optimizers=["newton"])).values()
    assert (
        "**Did the process change?** Likely. Around week 15," in summary and "Crow" not in summary
    )


def test_a_model_that_one_optimizer_alone_fits_is_in_the_grid_and_not_left_out():
    counts = pd.DataFrame({"week": range(1, 11), "failures": FALLING})
    chosen = {"models": ["weibull", "phase_type_2"], "optimizers": ["slsqp", "newton"]}
    page = render_report(run_tables(counts, **chosen))
    assert "phase_type_2" in page.split("Models by optimizer")[1]
    assert "Only newton" not in page


def test_effort_stands_beside_the_forecast_and_says_where_it_extrapolates(open_page):
    counts, effort = simulated(np.random.default_rng(3))
    frame = pd.DataFrame(effort, columns=["<b>runs", "reviews", "fuzzing"])
    covariates = list(frame)
    frame = frame.assign(week=frame.index + 1, failures=pd.Series(counts[:SEEN]))
    tables = run_tables(frame, covariates=covariates, effort_budget=30, **QUICK)
    page = open_page(render_report(tables))
    last = tables["effort_forecasts"].to_pandas().query("scenario == 'planned'").iloc[-1]
    cells = page.locator(".effort tr", has_text="Plan").last.locator("td").all_inner_texts()
    assert cells[5:8] == [f"{last.expected:.1f}", f"{last.lower:.0f}", f"{last.upper:.0f}"]
    expect(page.locator(".effort .warning").last).to_contain_text("<b>runs = 30, where it has been")
    expect(page.locator(".ranking")).not_to_contain_text("effort_")
    (summary,) = summaries(tables).values()
    assert f"({last.lower:.0f} to {last.upper:.0f}). New failures up to week 30." in summary
    assert "Test effort" not in render_report(grouped({"brakes": FALLING}))


BURSTS = [40, 1, 0, 35, 2, 0, 22, 0, 1, 14, 0, 0, 6, 0, 0, 1, 0, 1, 0, 0]


def test_a_rejected_curve_gives_no_figure_in_bold(open_page):
    costs = {"cost_test_failure": 1, "cost_field_failure": 20, "cost_test_time": 1}
    tables = grouped({"bursts": BURSTS, "smooth": FALLING}, **costs)
    assert tables["selected"]["fits_data"].to_pylist() == [False, True]
    page = open_page(render_report(tables))
    bursts, smooth = (page.locator(f"#series-{n}") for n in (1, 2))
    expect(smooth.locator("dl", has_text="Release time of least cost")).to_have_count(1)
    expect(smooth.locator(".ranking tr.chosen")).to_have_count(1)
    expect(bursts.locator("p.quiet", has_text="Release time of least cost")).to_have_count(1)
    expect(bursts.locator("dl", has_text="curve")).to_have_count(0)
    expect(bursts.locator(".ranking tr.chosen")).to_have_count(0)
    expect(bursts.locator(".answer", has_text="Crow-AMSAA")).to_contain_text("does not fit")


def test_long_tables_start_folded_and_open_for_print(open_page):
    page = open_page(render_report(grouped({"brakes": FALLING}, models=[])))
    every_model = page.locator("details table", has_text="Estimate")
    expect(every_model).to_be_hidden()
    expect(page.get_by_role("columnheader", name="Estimate")).to_be_visible()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(every_model).to_be_visible()


def test_the_overview_says_why_and_puts_the_greater_miss_first(open_page):
    counts = {"fine": FALLING, "high": RISING, "higher": np.multiply(RISING, 3)}
    page = open_page(render_report(grouped(counts, target_intensity=5)))
    rows = [row.split("\t")[:3] for row in page.locator("#overview tbody tr").all_inner_texts()]
    why = "target missed, failures rising"
    assert rows == [["1", "higher", why], ["2", "high", why], ["3", "fine", "–"]]
