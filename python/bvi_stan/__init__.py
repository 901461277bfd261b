"""Boosting Variational Inference for Stan models.

>>> fit = bvi_stan.fit("m.stan", data={"N": 3, "y": y}, draws=4000, seed=1)
>>> fit.verdict
'good'
>>> beta = fit.stan_variable("beta")
"""

from ._comparison import Comparison, compare
from ._fit import Fit
from ._model import FitOptions, Model, fit, load
from ._native import VERSION as __version__
from ._options import DrawOptions, ModelOptions
from .errors import (
    BviError,
    BviWarning,
    CompareError,
    DataError,
    EngineError,
    FileError,
    FitError,
    MissingFileError,
    OptionError,
    ProgramError,
    SavedFitError,
    UnsupportedError,
    VerdictWarning,
)

__all__ = [
    "BviError",
    "BviWarning",
    "CompareError",
    "Comparison",
    "DataError",
    "DrawOptions",
    "EngineError",
    "FileError",
    "Fit",
    "FitError",
    "FitOptions",
    "MissingFileError",
    "Model",
    "ModelOptions",
    "OptionError",
    "ProgramError",
    "SavedFitError",
    "UnsupportedError",
    "VerdictWarning",
    "__version__",
    "compare",
    "fit",
    "load",
]
