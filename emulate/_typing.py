"""Type names shared by the whole library."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.integer | np.random.Generator | np.random.RandomState | None
