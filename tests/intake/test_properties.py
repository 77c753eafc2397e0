"""Seeded random logs, with what becomes of each row known beforehand."""

import csv
import gzip
import io
import json
from collections import Counter
from dataclasses import asdict
from datetime import date, timedelta
from random import Random

import openpyxl
import pandas as pd
import pytest
import xlwt

START, AS_OF = date(2020, 1, 1), date(2021, 6, 30)
HEADERS = [
    ["Pro_date", "Reg_date", "Failure_date", "cause"],
    [" PRODUCTION DATE", "In-Service Date", "repairDate", "Root Cause"],
    ["생산일", "등록일", "고장일", "원인"],
    ["Produktionsdatum", "Erstzulassung", "Ausfalldatum", "Ursache"],
]
DATE_FORMS = [
    *(f"{{:{form}}}".format for form in ("%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%Y.%m.%d")),
    *(f"{{:{form}}}".format for form in ("%d/%m/%Y", "%m/%d/%y", "%d/%b/%y 5:20 PM")),
    "{:%Y-%m-%d}T00:30:00+09:00".format,
    "{0.year}년 {0.month}월 {0.day}일".format,
    lambda day: str((day - date(1899, 12, 30)).days),
]


@pytest.mark.parametrize("seed", range(20))
def test_every_row_is_accounted_for_exactly_once(take, write, seed):
    random = Random(seed)
    is_field = seed % 2
    lines, expected = [], Counter()
    for number in range(random.randint(20, 120)):
        start = START + timedelta(random.randint(0, 200))
        failure, cause = start + timedelta(random.randint(0, 300)), "software"
        fate = random.choice(["used", "used", "rejected", "filtered", "after_as_of", "duplicates"])
        if fate == "rejected":
            failure = random.choice(["never", "1900-01-01", "2020-02-30", "2020-03-01,extra"])
        elif fate == "filtered":
            cause = "hardware"
        elif fate == "after_as_of":
            failure = AS_OF + timedelta(random.randint(1, 99))
            cause = random.choice(["software", "hardware"])
        elif is_field and number and random.random() < 0.4:
            failure = cause = ""
        line = f"{number},{random.choice('ab')},{start if is_field else ''},{failure},{cause}"
        lines += [line] * (2 if fate == "duplicates" else 1)
        expected.update(["duplicates", "filtered", "used"] if fate == "duplicates" else [fate])
    random.shuffle(lines)
    header = f"claim id,version,{'reg date' if is_field else 'remark'},failure date,cause"
    drops = [write("\n".join([header, *lines[i::3], ""]), f"{i}.csv") for i in range(3)]
    settings = {"where": ["cause=software"], "group_by": ["version"], "survivors": "yes"}
    intake = take(drops, as_of=AS_OF, max_rejected=1, **settings)

    counts = asdict(intake.accounting)
    assert counts.pop("read") == len(lines)
    assert Counter(counts) == expected
    assert sum(counts.values()) - counts["duplicates"] == len(lines)
    rejected = intake.tables["rejected_rows"].to_pandas()
    assert len(rejected[["source", "source_row"]].drop_duplicates()) == expected["rejected"]
    assert sum(each.n_failures for each in intake.series) == len(intake.tables["failures"])


def as_text(random, header, rows):
    form, out = random.choice(DATE_FORMS), io.StringIO()
    writer = csv.writer(
        out,
        delimiter=random.choice(",;\t|"),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=random.choice(["\n", "\r\n"]),
    )
    writer.writerows([*random.choice([[], [["Failures, all models"], []]]), header])
    for row in rows:
        writer.writerow([form(cell) if isinstance(cell, date) else cell for cell in row])
        writer.writerows([[]] * (random.random() < 0.05))
    writer.writerows(random.choice([[], [["Total", len(rows)]]]))
    text = out.getvalue()
    legacy = "cp1252" if text.isascii() else "cp949"
    data = text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", legacy]))
    return random.choice([data, gzip.compress(data)])


def as_xlsx(random, header, rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in [["Title"], header, *rows]:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


def as_xls(random, header, rows):
    book, out = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("log"), xlwt.easyxf(num_format_str="DD.MM.YYYY")
    for r, row in enumerate([header, *rows]):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, *[dated] * isinstance(cell, date))
    book.save(out)
    return out.getvalue()


def as_frame(random, header, rows):
    frame = pd.DataFrame(rows, columns=header)
    zone = random.choice([None, "Asia/Seoul", "America/New_York"])
    for name in frame:
        if isinstance(frame[name].dropna().iloc[0], date) and random.random() < 0.7:
            frame[name] = pd.to_datetime(frame[name]).dt.tz_localize(zone)
    return frame


def as_parquet(random, header, rows):
    return as_frame(random, header, rows).to_parquet()


def as_json(random, header, rows):
    records = [dict(zip(header, row, strict=True)) for row in rows]
    documents = random.choice([records, [records], [{"failures": records}]])
    return "\n".join(json.dumps(document, default=str) for document in documents)


@pytest.mark.parametrize("seed", range(48))
def test_a_log_written_in_any_form_reads_back_the_same(take, ages, seed):
    random = Random(seed)
    rows, expected = [], []
    for _ in range(60):
        made = START + timedelta(random.randint(0, 300))
        registered, age = made + timedelta(random.randint(0, 60)), random.randint(0, 400)
        cause = random.choice(["software", 'cable, "loose";\nreplaced', None])
        rows.append([made, registered, cause and registered + timedelta(age), cause])
        expected += [age] * (cause == "software")
    order, header = random.sample(range(4), 4), random.choice(HEADERS)
    header, *rows = ([row[i] for i in order] for row in [header, *rows])
    form = ([as_xlsx, as_xls, as_frame, as_parquet, as_json] + [as_text] * 7)[seed % 12]
    intake = take(form(random, header, rows), where=["cause=software"])
    assert ages(intake) == expected
    assert (intake.accounting.read, intake.accounting.rejected) == (60, 0)
    assert intake.series[0].fleet.units.sum() == 60
