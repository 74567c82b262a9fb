"""The procedures by name, as the command line and a study give them."""

import re

from sealbayes.common.errors import InputError, require_choice
from sealbayes.procedures import PBR, Adaptive, CatchLimit, Tiers
from sealbayes.procedures.base import Procedure

BY_NAME: dict[str, type[Procedure]] = {
    "adaptive": Adaptive,
    "pbr": PBR,
    "catch-limit": CatchLimit,
    "tiers": Tiers,
}


def named(text: str) -> Procedure:
    """Return the procedure of ``NAME``, or of ``NAME=SETTING``."""
    name, has_setting, setting = text.partition("=")
    spellings = {known.replace("-", ""): known for known in BY_NAME}
    name = spellings.get(re.sub(r"[\W_]", "", name.lower()), name)
    require_choice("procedure", name, BY_NAME)
    if not has_setting:
        return BY_NAME[name]()
    try:
        return BY_NAME[name]()._set_to(float(setting))
    except InputError:
        raise
    except ValueError:
        raise InputError(f"The setting in {text!r} is not a number. Write it as pbr=0.5.") from None
