"""Warnings as data: a sentence with a code and a severity."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args

Severity = Literal["note", "warning", "serious", "caution", "not_for_use"]
# From the slightest to the gravest.
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
# The code of a plain sentence, such as one that a user's own model gives.
OTHER = "other"


class Finding(str):
    """A warning: a string that also carries a code, by which programs identify it.

    Attributes
    ----------
    code
        What kind of warning it is, such as ``"catch_not_used"``. The wording may change; this
        does not.
    severity
        ``"note"`` explains how a file was read or a figure was made. A ``"warning"`` should be
        read, and a ``"serious"`` one could overturn the answer. ``"caution"`` and
        ``"not_for_use"`` also lower the grade of any advice to that grade.
    """

    code: str
    severity: Severity
    # Of a warning about one count, its year. It is not saved.
    _year: int | None = None

    def __new__(cls, code: str, text: str, severity: Severity = "warning") -> Finding:
        """Give a sentence its code and severity."""
        finding = super().__new__(cls, text)
        finding.code, finding.severity = code, severity
        return finding

    def __reduce__(self) -> tuple[Any, ...]:
        return Finding, (self.code, str(self), self.severity)


def reason(code: str, text: str, forbids: bool = False) -> Finding:
    """Return a finding that lowers the grade of advice: to caution, or if it `forbids`, further."""
    return Finding(code, text, "not_for_use" if forbids else "caution")


def of_year(finding: Finding, year: int) -> Finding:
    """Note which year's count a finding is about, so that a page can mark it, and tell it once."""
    finding._year = year
    return finding


def as_finding(text: str) -> Finding:
    """Return a finding as it is, and a plain sentence as an ordinary warning."""
    return text if isinstance(text, Finding) else Finding(OTHER, text)


def reworded(finding: str, text: str) -> Finding:
    """Return another text with a finding's code and severity, as when a site's name is added."""
    finding = as_finding(finding)
    return Finding(finding.code, text, finding.severity)


def is_at_least(finding: str, severity: Severity) -> bool:
    """Tell whether a finding has this severity, or a graver one."""
    return SEVERITIES.index(as_finding(finding).severity) >= SEVERITIES.index(severity)


def with_code(findings: Iterable[str], *codes: str) -> list[Finding]:
    """Return the findings that have any of these codes."""
    return [finding for finding in map(as_finding, findings) if finding.code in codes]


def without_code(findings: Iterable[str], *codes: str) -> tuple[Finding, ...]:
    """Return the findings that have none of these codes."""
    return tuple(finding for finding in map(as_finding, findings) if finding.code not in codes)


def gravest_first(findings: Iterable[str]) -> list[Finding]:
    """Return each text once, in order of severity. Equals keep their order."""
    ordered = sorted(map(as_finding, findings), key=lambda one: -SEVERITIES.index(one.severity))
    return list(dict.fromkeys(ordered))


def as_records(findings: Iterable[str]) -> list[dict[str, str]]:
    """Return findings as JSON holds them."""
    return [
        {"code": finding.code, "severity": finding.severity, "text": str(finding)}
        for finding in map(as_finding, findings)
    ]


def from_records(records: Iterable[Mapping[str, Any]]) -> tuple[Finding, ...]:
    """Undo `as_records`."""
    return tuple(Finding(one["code"], one["text"], one["severity"]) for one in records)
