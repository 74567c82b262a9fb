"""The population models: priors, dynamics and likelihood."""

from typing import Any

from sealbayes.models.gompertz.model import Gompertz

# By the name that `--model`, study files and saved fits use.
KINDS: dict[str, Any] = {Gompertz._kind: Gompertz}
