"""Types for the fields of results. `Annotated[held, shown]` is `held` to the code, and `shown` in JSON.

A result's TypedDict is also its published schema, so its docstring and those of its fields are read by clients.
"""

from typing import Annotated, Literal

import numpy as np

from kernels.plan import Ragged

# A "float" is finite. A "real" need not be, and is then null in JSON.
Real = Annotated[float, float | None]
Floats = Annotated[np.ndarray, list[float]]
Reals = Annotated[np.ndarray, list[Real]]
FloatRows = Annotated[np.ndarray, list[list[float]]]
RealRows = Annotated[np.ndarray, list[list[Real]]]
RaggedReals = Annotated[Ragged, list[list[Real]]]
IntRows = Annotated[np.ndarray, list[list[int]]]
Flags = Annotated[np.ndarray, list[bool]]

OutcomeName = Annotated[str, Literal["ok", "diverged", "undefined"]]
OutcomeNames = Annotated[np.ndarray, list[OutcomeName]]
RegimeName = Annotated[str, Literal["equilibrium", "periodic", "quasi-periodic", "chaotic", "diverged", "undecided"]]
