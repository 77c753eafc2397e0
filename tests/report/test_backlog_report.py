from playwright.sync_api import expect

from tests.backlog.trackers import analysed, day_of, n_open, tracker


def test_the_backlog_has_an_answer_and_three_charts(open_page, tmp_path):
    log = tracker(never_closed=0.2)
    result = analysed(log, as_of=day_of(log, 61), target_open=10)
    result.report(path := tmp_path / "backlog.html")
    page = open_page(path.read_text(encoding="utf-8"))
    answer = page.locator(".answer", has_text="How many issues are open?")
    expect(answer.locator(".headline")).to_have_text(f"{n_open(log)} open now")
    for title, words in (
        ("Open issues", "Forecast, 90% range"),
        ("Issues opened and closed", "Issues per week"),
        ("Time to close", f"Half are closed within {result['backlog']['median_days'][0]} days"),
    ):
        figure = page.locator("figure", has=page.get_by_role("heading", name=title, exact=True))
        expect(figure).to_contain_text(words)
