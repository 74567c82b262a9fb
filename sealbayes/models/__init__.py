"""The population models: priors, dynamics and likelihood."""

from typing import Any

from sealbayes.models.gompertz.model import Gompertz
from sealbayes.models.harp.model import Harp
from sealbayes.models.ices.model import Ices
from sealbayes.models.two_sex.model import TwoSex

# By the name that `--model`, study files and saved fits use.
KINDS: dict[str, Any] = {model._kind: model for model in (Gompertz, Harp, Ices, TwoSex)}
