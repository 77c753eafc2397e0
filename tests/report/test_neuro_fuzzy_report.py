from srgm_lib.forecasting.neuro_fuzzy.scoring import plan_study, score_study
from srgm_lib.forecasting.neuro_fuzzy.walk import predict
from srgm_lib.report.studies.neuro_fuzzy import render_neuro_fuzzy
from srgm_lib.series import Series
from srgm_lib.settings.studies import NeuroFuzzySettings
from srgm_lib.tables.intake import NOTES


def page(*series, **values):
    settings = NeuroFuzzySettings.of(**{"rules": [2], "validation_shares": [0.1, 0.5]} | values)
    work = plan_study(series, settings)
    tables = score_study(series, work, [predict(piece, settings) for piece in work], settings)
    return render_neuro_fuzzy(tables | {"notes": NOTES.from_rows([])}, "data", "run-1")


def test_the_page_says_no_where_a_baseline_is_exact():
    html = page(Series.from_counts([9, 5, 2] + [0] * 10))
    assert '<span class="sign bad">No</span>' in html
    assert "(no change) is off by 0.00%" in html


def test_the_page_says_yes_where_only_the_network_is_exact():
    html = page(Series.from_counts([1, 5] * 6, [1, 6, 7, 12, 13, 18, 19, 24, 25, 30, 31, 36]))
    assert "Yes, on this data" in html


def test_one_share_is_no_test_of_the_papers_claim():
    assert "Not tested" in page(Series.from_counts([3] * 9), validation_shares=[0.1])


def test_no_verdict_is_given_when_no_prediction_could_be_scored():
    assert "Too little data to say" in page(Series.from_counts([0] * 9 + [1]), origins=2)


def test_a_name_stays_text_and_a_series_too_short_is_a_warning():
    html = page(Series.from_counts([3] * 9, name="<b>x"), Series.from_counts([1], name="<b>y"))
    assert "<b>" not in html
    assert "&lt;b&gt;y was not studied. Too short" in html
