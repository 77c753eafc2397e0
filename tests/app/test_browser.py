"""The page in Chromium."""

import os
import tomllib

import pandas as pd
import pytest
from playwright.sync_api import expect

import srgm
from srgm_lib.analysis import TABLE_NAMES
from srgm_lib.models import simulate
from srgm_lib.warehouse import list_runs, open_store
from tests.app.serving import DATA, served
from tests.flows.running import finished, flags, results, write_counts

pytestmark = pytest.mark.slow

HEADLINES = {"met": "Yes", "uncertain": "Uncertain", "not_met": "No"}
DAYS = pd.date_range("2024-01-13", periods=60, freq="3D")
AMBIGUOUS = "Key,Alpha,Beta\n" + "".join(
    f"K-{n},{day.date()},{(day + pd.Timedelta(days=n % 9)).date()}\n" for n, day in enumerate(DAYS)
)


@pytest.fixture
def page(app, visit):
    return visit(app.address)


def settled(page):
    page.wait_for_selector("#cancel", state="hidden")


def upload(page, name, text=None, slot="#log"):
    content = (DATA / name).read_bytes() if text is None else text.encode()
    page.set_input_files(slot, {"name": name, "mimeType": "text/csv", "buffer": content})
    settled(page)


def fill(page, **settings):
    for name, value in settings.items():
        if not page.is_visible(f"#{name}"):
            page.click(f"details:has(#{name}) > summary")
        is_menu = page.locator(f"select#{name}").count()
        (page.select_option if is_menu else page.fill)(f"#{name}", str(value))


def click(page, name):
    page.get_by_role("button", name=name).click()
    settled(page)


def assert_verdict(page, verdict):
    settled(page)
    assert page.is_visible("#report"), page.text_content("#refusal")
    card = page.frame_locator("#report").locator(".answer:has(h3:has-text('target')) .headline")
    expect(card).to_have_text(HEADLINES[verdict], timeout=20_000)


def figure(page, label):
    return page.inner_text(f"#reading dt:text-is('{label}') + dd")


def download(page, name, folder):
    with page.expect_download() as started:
        click(page, name)
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def assert_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360", timeout=20_000)


@pytest.mark.parametrize(
    ("name", "settings", "verdict"),
    [
        ("simulated_vehicles.csv", {"target_intensity": 0.005, "horizon": 52}, "met"),
        ("simulated_tracker.csv", {"where": "Type=Bug", "target_intensity": 2}, "met"),
        ("simulated_times.csv", {"end_time": 600, "target_intensity": 0.08}, "uncertain"),
    ],
    ids=["vehicles", "tracker", "times"],
)
def test_a_file_of_the_readme_goes_from_upload_to_verdict(page, name, settings, verdict):
    upload(page, name)
    assert figure(page, "Rows read") == f"{len(pd.read_csv(DATA / name)):,}"
    page.wait_for_selector("#reading figure svg path")
    fill(page, **settings)
    click(page, "Get the answer")
    assert_verdict(page, verdict)
    fill(page, target_intensity=0.0001)
    page.keyboard.press("Enter")
    assert_verdict(page, "not_met")
    page.reload()
    assert_verdict(page, "not_met")
    assert_fits_a_phone(page)


def test_an_ambiguous_file_is_settled_through_the_menus_and_its_config_repeats_the_analysis(
    page, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(AMBIGUOUS)
    upload(page, "log.csv", AMBIGUOUS)
    with pytest.raises(srgm.InputError) as refusal:
        srgm.analyse("log.csv")
    assert page.text_content("#reading .refusal .message") == str(refusal.value)

    page.get_by_label("Role of Beta").select_option("failure_date")
    click(page, "Apply these roles")
    page.get_by_label("Role of Alpha").select_option("failure_date")
    page.get_by_label("Role of Beta").select_option("report_date")
    click(page, "Apply these roles")
    assert figure(page, "Used") == "60" and not page.locator("#reading .refusal").count()

    fill(page, target_intensity=50, horizon=4, models="goel_okumoto,weibull")
    click(page, "Get the answer")
    assert_verdict(page, "met")
    config = tomllib.loads(download(page, "Config file", tmp_path).read_text())
    assert {"failure_date=Alpha", "report_date=Beta"} <= {*config["columns"]}
    shown = download(page, "HTML", tmp_path).read_text()

    command = page.text_content("#answer code:has-text('srgm run')").split()
    environment = os.environ | {"PREFECT_HOME": str(tmp_path / "prefect"), "PREFECT_API_URL": ""}
    status, _, errors = finished(*command, env=environment)
    assert status == 0, errors
    by_hand = {"columns": ["failure_date=Alpha", "report_date=Beta"], "horizon": 4}
    result = srgm.analyse("log.csv", target_intensity=50, models="goel_okumoto,weibull", **by_hand)
    assert shown == result.report("by_hand.html").read_text()
    (run,) = list_runs(open_store("out"))
    published = results(run)
    for name in TABLE_NAMES:
        pd.testing.assert_frame_equal(published[name].to_pandas()[[*result[name]]], result[name])


def test_the_report_is_downloaded_as_a_pdf_and_a_workbook_of_the_present_question(page, tmp_path):
    click(page, "A test campaign")
    fill(page, models="goel_okumoto", target_intensity=10)
    click(page, "Get the answer")
    assert download(page, "PDF", tmp_path).read_bytes().startswith(b"%PDF")
    fill(page, target_intensity=0.0001)
    workbook = pd.read_excel(download(page, "Workbook", tmp_path), "selected", engine="calamine")
    assert workbook["verdict"].tolist() == ["not_met"]


def test_a_refusal_offers_its_options_and_a_dropped_file_stays_loaded(page):
    text = "Failure date\n" + "".join(f"{1 + n % 12}/{1 + n // 12}/2024\n" for n in range(60))
    dropped = page.evaluate_handle(
        "text => { const it = new DataTransfer(); it.items.add(new File([text], 'dates.csv'));"
        " return it; }",
        text,
    )
    page.dispatch_event("[data-file=log]", "drop", {"dataTransfer": dropped})
    click(page, "The day comes first")
    assert figure(page, "As of") == "2024-05-12"
    fill(page, date_order="mdy", period="month")
    click(page, "Read again")
    assert (figure(page, "As of"), figure(page, "Unit of time")) == ("2024-12-05", "month")


def test_a_fleet_file_is_read_beside_the_log_until_it_is_removed(page):
    upload(page, "fleet.csv", "registration_date,units\n2020-01-01,5000\n", "#fleet")
    rows = pd.read_csv(DATA / "simulated_vehicles.csv").dropna(subset="failure_date")
    upload(page, "claims.csv", rows.to_csv(index=False))
    assert page.get_by_label("Role of units").input_value() == "units"
    click(page, "Remove")
    assert not page.get_by_label("Role of units").count() and "--fleet" in page.inner_text(".doubt")


def test_markup_in_a_file_name_a_header_or_a_series_name_is_shown_as_text(page):
    markup = "<img src=x onerror=alert(1)>\"'"
    rows = simulate("goel_okumoto", {"a": 200, "b": 0.08}, end_time=24, n_series=2)
    rows["series"] += f"</script>{markup}"
    upload(
        page, f"{markup}.csv", rows.rename(columns={"series": "<b>team</b>"}).to_csv(index=False)
    )
    fill(page, group_by="<b>team</b>", models="goel_okumoto")
    click(page, "Get the answer")
    report = page.frame_locator("#report")
    report.get_by_role("link", name=rows["series"][0]).wait_for()
    assert page.inner_text("#reading th") == "<b>team</b>"
    assert page.inner_text("#reading tbody td") == rows["series"][0]
    assert page.inner_text("[data-file=log] .name") == f"{markup}.csv"
    assert rows["series"][0] in page.inner_text("#reading .legend")
    assert page.locator("img, main b").count() == report.locator("img").count() == 0


def test_a_refused_upload_is_explained_and_the_earlier_file_stays(page, tmp_path):
    upload(page, "simulated_times.csv")
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(201 * 10**6)
    page.set_input_files("#log", tmp_path / "large.csv")
    settled(page)
    assert "large.csv is over the page's limit" in page.inner_text("#file-refusal")
    assert page.inner_text("[data-file=log] .name") == "simulated_times.csv"


def test_long_work_shows_its_progress_and_can_be_cancelled(page, tmp_path):
    """The app has one thread, so the second answer cannot come before the first work has ended."""
    upload(page, "many.csv", write_counts(tmp_path / "many.csv", 3000).read_text())
    page.get_by_role("button", name="Get the answer").click()
    page.wait_for_function("() => document.querySelector('progress').position > 0")
    click(page, "Cancel")
    assert page.inner_text("#refusal") == "The work was cancelled."
    first = pd.read_csv(tmp_path / "many.csv")["series"][0]
    fill(page, where=f"series={first}", models="goel_okumoto", target_intensity=100)
    click(page, "Get the answer")
    assert_verdict(page, "met")


def test_the_keyboard_alone_leads_from_an_example_to_the_config_file(page):
    def reach(selector):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"Tab does not reach {selector}.")

    def press(selector):
        reach(selector)
        page.keyboard.press("Enter")
        settled(page)

    with page.expect_file_chooser():
        reach("#log")
        page.keyboard.press("Space")
    press("[data-example='simulated_tracker.csv']")
    press("[data-option]")
    assert figure(page, "Filtered out") == "150"
    reach("[data-column='Issue key']")
    page.keyboard.press("Home")
    press("#apply-roles")
    assert page.locator("#apply-roles:focus").count() and page.input_value("#columns") == "id="
    reach("#target_intensity")
    page.keyboard.type("2\n")
    assert_verdict(page, "met")
    with page.expect_download() as started:
        press("[data-download=toml]")
    assert tomllib.loads(started.value.path().read_text())["where"] == ["Type=Bug"]


def test_published_datasets_and_nights_are_listed_worst_first_and_only_read(visit, tmp_path):
    out, log = tmp_path / "out", tmp_path / "log.csv"
    environment = os.environ | {"PREFECT_HOME": str(tmp_path / "prefect"), "PREFECT_API_URL": ""}
    rows = pd.read_csv(DATA / "simulated_tracker.csv")
    for dataset, kept in (("a <b>", 400), ("z", 400), ("z", 200)):
        rows[:kept].to_csv(log, index=False)
        settings = flags(dataset=dataset, out=out, target_intensity=100, group_by=[])
        status, _, errors = finished("srgm", "run", log, *settings, env=environment)
        assert status == 0, errors
    before = {path: path.stat().st_mtime_ns for path in out.rglob("*")}
    with served(tmp_path, "--out", out, "--workers", 1) as app:
        page = visit(app.address)
        page.get_by_role("link", name="Published runs").click()
        page.wait_for_selector(".night")
        assert page.locator("h2").all_inner_texts() == ["z", "a <b>"]
        held, earlier, other = page.locator(".night").all_text_contents()
        assert "on hold: 1 series" in held and "A check of z failed" in held
        assert all("met: 1 series" in it and "All checks passed" in it for it in (earlier, other))
        assert_fits_a_phone(page)
        page.get_by_role("link", name="Report of z").first.click()
        page.wait_for_selector("figure svg")
        assert "on hold" in page.inner_text("main").lower()
        assert before == {path: path.stat().st_mtime_ns for path in out.rglob("*")}
        assert "No published run" in app.client.get("published/absent").text
