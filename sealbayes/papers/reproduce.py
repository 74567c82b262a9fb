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
        {"paper": paper} | record | {"verdict": _verdict(record)}
        for module, paper in PAPERS.items()
        for record in import_module(f"sealbayes.papers.{module}").comparisons()
    ]


def _verdict(record: Record) -> str:
    if record["ok"]:
        return "reproduced"
    # A reason never excuses a row with a tolerance, so a known difference needs a row of its own.
    excused = record["tolerance"] is None and record["known_difference"]
    return "known difference" if excused else "FAILED"
