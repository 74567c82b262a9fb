"""Users' text as variable names."""

import re


def safe_name(name: str) -> str:
    """Percent-encode what PyMC and NetCDF would read as a path. `unquote` reverses it."""
    return re.sub(r"[%/:\x00-\x1f\x7f]", lambda match: f"%{ord(match[0]):02X}", name)
