import json

import pytest

from srgm_lib.errors import InputError


def issues(first, last):
    return [{"number": n, "title": "t", "created_at": "2024-01-05"} for n in range(first, last)]


def graphql(nodes, more):
    page = {"edges": [{"node": node} for node in nodes], "pageInfo": {"hasNextPage": more}}
    return {"data": {"repository": {"issues": page}}}


@pytest.mark.parametrize(
    "documents",
    [
        [[issues(0, 30), issues(30, 37), []]],
        [issues(0, 30), issues(30, 37)],
        [[{"total": 37, "issues": issues(0, 30)}, {"total": 37, "issues": issues(30, 37)}]],
        [{"isLast": False, "issues": issues(0, 30)}, {"isLast": True, "issues": issues(30, 37)}],
        [graphql(issues(0, 30), True), graphql(issues(30, 37), False)],
        [{"count": 30, "value": issues(0, 30)}, {"count": 7, "value": issues(30, 37)}],
    ],
)
def test_all_the_pages_of_a_reply_are_one_log(take, said, documents):
    intake = take("\n".join(map(json.dumps, documents)))
    assert (intake.series[0].n_failures, said(intake, "incomplete")) == (37, "")


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ({"total_count": 1200, "items": issues(0, 5)}, "5 of 1,200"),
        ([{"total": 10, "issues": issues(0, 5)}] * 2, "5 of 10"),
        ({"data": issues(0, 5), "meta": {"total": "6"}}, "5 of 6"),
        ({"issues": issues(0, 5), "nextPageToken": "b"}, "after 5 records"),
        ({"value": issues(0, 5), "@odata.nextLink": "b"}, "after 5 records"),
        (graphql(issues(0, 5), True), "after 5 records"),
        (issues(0, 100), "after 100 records"),
    ],
)
def test_part_of_a_reply_gets_a_warning(take, said, document, words):
    assert words in said(take(json.dumps(document)), "incomplete")


def test_pages_in_several_files_complete_each_other(take, write, said):
    pages = [json.dumps({"total": 9, "issues": issues(n, n + 3)}) for n in (0, 3, 6)]
    paths = [write(page, f"{n}.json") for n, page in enumerate(pages)]
    assert "6 of 9" in said(take(paths[:2]), "incomplete")
    assert not said(take(paths), "incomplete")


@pytest.mark.parametrize(("key", "rows"), [("Issue key", 1000), ("Bug ID", 500)])
def test_an_export_with_as_many_rows_as_its_cap_gets_a_warning(take, said, key, rows):
    def export(n):
        return f"{key},Created\n" + "".join(f"K-{i},2024-01-05\n" for i in range(n)) + "\n"

    assert f"exactly {rows:,} rows" in said(take(export(rows)), "incomplete")
    assert not said(take(export(rows + 1)), "incomplete")


@pytest.mark.parametrize(
    "content",
    [
        '{"errorMessages": ["Log in first"], "errors": {}}',
        '{"errorMessages": [], "errors": {"jql": "Log in first"}}',
        '{"error": {"message": "Log in first", "detail": null}, "status": "failure"}',
        '{"error": true, "code": 410, "message": "Log in first"}',
        '{"$id": "1", "message": "Log in first", "typeKey": "Denied", "eventId": 3000}',
        '{"count": 1, "value": {"Message": "Log in first"}}',
        '{"data": null, "errors": [{"message": "Log in first"}]}',
        json.dumps([issues(0, 3), {"message": "Log in first"}]),
        json.dumps(issues(0, 3)) + '{"message": "Log in first"}',
        "<!DOCTYPE html><html><head><title>Log in first</title></head></html>",
    ],
)
def test_the_error_of_a_server_is_refused_in_its_own_words(take, content):
    with pytest.raises(InputError, match="'Log in first'"):
        take(content)


@pytest.mark.parametrize("more", [{"message": "crash"}, {"items": [{"part": "a"}], "total": 90}])
@pytest.mark.parametrize("lines", [1, 2])
def test_a_record_with_a_message_or_a_list_is_still_a_record(take, more, lines):
    records = [{"id": n, "timestamp": "2024-01-05"} | more for n in range(lines)]
    assert take(json.dumps(records)).series[0].n_failures == lines


def test_pull_requests_are_filtered_out_unless_a_setting_names_them(take):
    first, *others = issues(0, 4)
    content = json.dumps([first | {"pull_request": {"url": "x"}}, *others])
    rows = take(content).accounting
    assert (rows.read, rows.used, rows.filtered) == (4, 3, 1)
    assert take(content, where=["pull_request!="]).accounting.used == 1


def test_errors_of_several_days_are_data_and_not_the_error_of_a_server(take):
    days = [{"date": f"2024-01-0{n}", "count": 9 - n} for n in range(1, 6)]
    assert take(json.dumps({"errors": days})).series[0].failures.tolist() == [8, 7, 6, 5, 4]
