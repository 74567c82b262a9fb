"""The reader of the DataFrames that a model is given directly.

Readers lie in a layer above the models, so the package puts this one here when it is imported.
"""

from collections.abc import Callable
from typing import Any

read_frames: Callable[..., Any]
