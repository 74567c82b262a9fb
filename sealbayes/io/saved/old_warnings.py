"""The warnings of fits saved in formats 1 to 4, which held their sentences alone."""

import re

from sealbayes.common.findings import OTHER, Finding, Severity
from sealbayes.data.headers import names_removals

# The wording of those releases is fixed, so these patterns never need to change.
_KINDS: tuple[tuple[str, str, Severity], ...] = (
    (r"^The priors conflict with the data", "prior_conflict", "caution"),
    (r"^The link-barker prior", "prior_not_for_advice", "serious"),
    (r"^The model does not fit these counts", "model_misfit", "not_for_use"),
    (r"^The histories fail the test", "histories_misfit", "serious"),
    (r"sites could not be fitted", "sites_left_out", "serious"),
    (r"^Columns not used", "columns_not_used", "note"),
    (r"(?i)\bsimulated\b", "simulated_data", "serious"),
    (
        r"(?i)a slip|like slips|die-off|looks like logs|all but exact|far above the rest|an index|"
        r"misfit|disagree|not converge|do not rely|leave out|are of pups|faster than|"
        r"fail the test|single animals|counted once|live-dead",
        OTHER,
        "serious",
    ),
)


def recognised(text: str, otherwise: Severity) -> Finding:
    """Give an old sentence the code and severity that its wording shows."""
    unused = re.match(r"Columns not used: ([^.]*)", text)
    if unused and any(map(names_removals, unused[1].split(", "))):
        return Finding("catch_not_used", text, "serious")
    for pattern, code, severity in _KINDS:
        if re.search(pattern, text):
            return Finding(code, text, severity)
    return Finding(OTHER, text, otherwise)
