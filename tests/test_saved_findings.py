"""A saved fit keeps the codes of its warnings, and an older one is given them."""

import pytest

import sealbayes as sb
from sealbayes.io.saved.fits import coded_old_warning
from tests.released import FIXTURES


def coded(findings):
    return [(finding.code, finding.severity) for finding in findings]


def test_format_5_keeps_its_codes_through_another_save(tmp_path):
    fit = sb.load(FIXTURES / "format5_simulated_findings.nc")
    sb.save(fit, tmp_path / "again.nc")
    for loaded in fit, sb.load(tmp_path / "again.nc"):
        assert coded(loaded.warnings) == [
            ("columns_not_used", "note"),
            ("counts_even_years", "serious"),
            ("errors_missing", "warning"),
        ]


@pytest.mark.parametrize(
    ("file", "warnings", "notes"),
    [
        ("format1_simulated_fit", [("prior_not_for_advice", "serious")], []),
        ("format2_simulated_hooded_seal", [("other", "warning")], []),
        ("format2_simulated_joint_pooled", *[[("sites_left_out", "serious")]] * 2),
        ("format3_simulated_production", [("columns_not_used", "note")], []),
        ("format4_simulated_popan", [], [("other", "note")]),
    ],
)
def test_an_older_format_gets_codes_from_its_wording(file, warnings, notes):
    fit = sb.load(FIXTURES / f"{file}.nc")
    assert (coded(fit.warnings), coded(fit._data.notes)) == (warnings, notes)


@pytest.mark.parametrize(
    ("text", "code", "severity"),
    [
        ("Columns not used: cabbage. Name any with --catch.", "columns_not_used", "note"),
        ("Columns not used: soi, killed. Name any with --catch.", "catch_not_used", "serious"),
        ("The priors conflict with the data: r. Reconsider them.", "prior_conflict", "caution"),
    ],
)
def test_an_old_sentence_is_ranked_by_what_it_means(text, code, severity):
    assert coded([coded_old_warning(text, "warning")]) == [(code, severity)]
