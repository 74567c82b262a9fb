"""Every figure of the five papers that can be set beside a computed one."""

from importlib import import_module

from sealbayes.papers.printed import Record

# By the module that holds each paper's comparisons.
PAPERS = {
    "rotella": "Rotella et al. 2009 (Weddell seal, Gompertz)",
    "lett.comparisons": "Lett, Mohn and Gray 1978 (harp seal)",
    "ferrari": "Ferrari, Lewis and Campagna (elephant seal)",
    "demaster": "DeMaster (Weddell seal, harvest)",
    "flipse": "Flipse and Veling 1981 (hooded seal)",
}


def reproduce() -> list[Record]:
    """Recompute them all. The ``verdict`` is reproduced, known difference, or FAILED."""
    return [
        {"paper": paper} | own | {"verdict": _verdict(own)}
        for module, paper in PAPERS.items()
        for own in import_module(f"sealbayes.papers.{module}").comparisons()
    ]


def _verdict(own: Record) -> str:
    if own["ok"]:
        return "reproduced"
    # A reason never excuses a row with a tolerance, so a known difference needs a row of its own.
    excused = own["tolerance"] is None and own["known_difference"]
    return "known difference" if excused else "FAILED"
