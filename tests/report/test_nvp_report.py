import pytest

from srgm_lib.redundancy import Candidate, choose_versions
from srgm_lib.report.studies.nvp import render_nvp
from srgm_lib.settings.studies import NvpSettings


def page(*candidates, **values):
    settings = NvpSettings.of(**values)
    return render_nvp(choose_versions(settings, candidates), "offers", "run-1", settings)


def test_the_page_gives_the_decision_and_the_cost_curve():
    html = page(reliabilities=[0.9, 0.9, 0.9, 0.5], failure_cost=100)
    assert "v1, v2, v3" in html
    assert "<dt>Reliability</dt><dd>0.972</dd>" in html
    assert "<dt>Total cost</dt><dd>5.8</dd>" in html
    assert "Total cost T(N)" in html


@pytest.mark.parametrize(
    ("p", "shown"), [(0.9999, "0.99999997"), (1 - 1e-6, "1 - 3e-12"), (1, "1")]
)
def test_a_reliability_near_one_is_not_rounded_to_a_certainty(p, shown):
    assert f"<dt>Reliability</dt><dd>{shown}</dd>" in page(reliabilities=[p] * 3)


def test_a_name_stays_text_and_a_version_left_out_is_a_warning():
    html = page(Candidate("<b>x", 0.9), Candidate("<b>y", None, reason="No data."))
    assert "<b>" not in html
    assert "&lt;b&gt;y was left out. No data." in html
