"""The procedures by name, as the command line and a study give them."""

import re

from sealbayes import procedures
from sealbayes.common.errors import InputError, require_choice
from sealbayes.procedures.base import Procedure

BY_NAME: dict[str, type[Procedure]] = {
    name: getattr(procedures, class_name) for name, (_, class_name) in procedures.BUILT_IN.items()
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
