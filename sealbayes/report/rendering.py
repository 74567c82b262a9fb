"""What every page shares: its templates, and plots as data URLs."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

from sealbayes.common.names import year_name
from sealbayes.common.version import __version__
from sealbayes.report import export, plain_names


class Figure(NamedTuple):
    """A plot as a data URL. A wide one takes the whole row, and scrolls on a phone."""

    source: str
    caption: str
    wide: bool

    @classmethod
    def of(cls, draw: Callable[[], Any], caption: str, wide: bool = False) -> Figure:
        """Draw a plot."""
        image = base64.b64encode(export.image(draw, ".svg")).decode()
        return cls(f"data:image/svg+xml;base64,{image}", caption, wide)


def render(template: str, **values: Any) -> bytes:
    """Fill a template. Every value is escaped."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("sealbayes.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(question=plain_names.check, year=year_name)
    # The page's policy lets this one script run, by its digest, and no other.
    script = environment.get_template("choose.js").render()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    if "description" in values:
        values["description"] = environment.select_template(values["description"])
    html = environment.get_template(template).render(values, digest=digest, version=__version__)
    return html.encode(errors="replace")
