"""A Stan program, which can be fitted to many data sets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from . import _inputs, _native
from ._fit import Fit
from ._options import DrawOptions, FilePath, ModelOptions, checked, only
from ._posterior import Posterior, Program
from ._progress import Progress
from .errors import OptionError

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import TypeAlias, Unpack

    Data: TypeAlias = Mapping[str, Any] | pd.DataFrame | FilePath | None

# As in RStan, whose outputs then say "anon_model".
_ANONYMOUS = "anon"
_LIBRARY_ENDINGS = {".so", ".dylib", ".dll"}


class FitOptions(DrawOptions, total=False):
    """How the approximation is found."""

    algorithm: Literal["boost", "paper"] | None
    covariance: Literal["auto", "dense", "low-rank", "diagonal"] | None
    integrate_out: bool | str | Sequence[str] | None
    max_components: int | None
    max_seconds: float | None
    init: float | Mapping[str, Any] | FilePath | None
    inits: float | Mapping[str, Any] | FilePath | None
    resume: Fit | FilePath | None
    save_fit: FilePath | None


class Model:
    """A Stan program, compiled once. It pickles as its text, includes and all.

    Args:
        stan_file: A Stan program, or a library compiled with BridgeStan.
        code: The program itself, in place of a file.
        name: What messages and outputs call `code`.
        options: The `ModelOptions` of every fit, which `bvi_stan.fit` describes.
    """

    def __init__(
        self,
        stan_file: FilePath | None = None,
        *,
        code: str | None = None,
        name: str = _ANONYMOUS,
        **options: Unpack[ModelOptions],
    ) -> None:
        self._options = checked(options, ModelOptions)
        self._program = _read(stan_file, code, name, self._options)
        given = _inputs.with_engine(self._options)
        with Progress(given.pop("show_progress", True)) as progress:
            self._program.source.compile(given, progress)

    @property
    def name(self) -> str:
        """The file's stem, or the name that was given with the code."""
        return self._program.name

    def code(self) -> str | None:
        """The program with its includes pasted in; None for a compiled library."""
        return self._program.source.code()

    def fit(self, data: Data = None, **options: Unpack[FitOptions]) -> Fit:
        """Fits the program to `data`. `bvi_stan.fit` describes the options."""
        return fit(self, data, **options)

    def load(self, path: FilePath, data: Data = None, **options: Unpack[DrawOptions]) -> Fit:
        """Draws from the fit that was saved in `path`, which must be of this program and `data`."""
        return load(path, self, data, **options)

    def __repr__(self) -> str:
        return f"<bvi_stan.Model {self.name}>"


def fit(
    model: Model | FilePath | None = None,
    data: Data = None,
    *,
    code: str | None = None,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fits a Stan program to data, and draws from the approximation.

    A verdict other than "good" gives a `VerdictWarning` with advice. Ctrl-C ends the fit.
    The options are the command's flags, and None leaves one at its default.

    Args:
        model: A Stan file, a library compiled with BridgeStan, or a `Model`.
        data: A dict of numbers, lists, NumPy arrays, sparse matrices and pandas objects; a
            DataFrame, whose columns are the variables; or a JSON or R dump file.
        code: The program itself, in place of `model`.
        draws: How many draws to make; 1000 by default.
        seed: Decides every random number. Without it one is drawn, and `Fit.seed` tells which.
        resample: Correct the draws by Pareto-smoothed importance resampling.
        polish: By default a fit that is not good is corrected, and `Fit.correction` tells how.
            True always takes the draws from exact MCMC that starts from the fit, and False gives
            the approximation alone.
        algorithm: "boost", or "paper" for the algorithm as published.
        covariance: The form of each component: "auto", "dense", "low-rank" or "diagonal".
        integrate_out: The variables to integrate out: "auto", "none" or False, or their names.
        max_components: The most components in the mixture.
        max_seconds: Stop fitting after this long, with the best approximation so far.
        init: A radius around zero on the unconstrained scale, or constrained values of some
            or all parameters in a dict or a file. `inits` is the same.
        resume: A `Fit` or a saved fit's path, to go on boosting from.
        save_fit: A file that gets the fit while it runs and at its end, even after Ctrl-C.
        engine: "stanli", or "bridgestan" to compile the program. By default it is compiled only
            if stanli cannot run it.
        no_generated_quantities: Neither run nor keep the generated quantities.
        include_paths: Folders to search for #include files.
        stanc_args: Arguments for stanc, with engine="bridgestan".
        make_args: Arguments for make, with engine="bridgestan".
        stanli_library: Another stanli library than the installed one.
        offline: Never download anything.
        threads: How many threads evaluate the model; all cores by default.
        show_progress: Whether a run of more than a second shows progress; True by default.

    Raises:
        BviError: Or one of its subclasses in `bvi_stan.errors`.
    """
    posterior, given = _prepare(model, code, data, checked(options, FitOptions))
    resume = given.pop("resume", None)
    if resume is None:
        return Fit._start(posterior, "fit", None, given)
    saved = resume._saved() if isinstance(resume, Fit) else Path(resume)
    return Fit._start(posterior, "fit", saved, given)


def load(
    path: FilePath,
    model: Model | FilePath | None = None,
    data: Data = None,
    *,
    code: str | None = None,
    **options: Unpack[DrawOptions],
) -> Fit:
    """Draws from a fit that `Fit.save` or the command saved, without fitting.

    The program and the data must be those of the fit. `bvi_stan.fit` describes the arguments.
    """
    posterior, given = _prepare(model, code, data, checked(options, DrawOptions))
    return Fit._start(posterior, "draw", Path(path), given)


def _prepare(
    model: Model | FilePath | None, code: str | None, data: Data, options: dict[str, Any]
) -> tuple[Posterior, dict[str, Any]]:
    if isinstance(model, Model):
        if code is not None:
            raise TypeError("give either a Model or code=, not both")
        program, options = model._program, {**model._options, **options}
    else:
        program = _read(model, code, _ANONYMOUS, options)
    return Posterior(program, _inputs.as_option("data", data, program.source.code())), options


def _read(file: FilePath | None, code: str | None, name: str, options: dict[str, Any]) -> Program:
    given = only(options, ModelOptions)
    given.pop("show_progress", None)
    if file is None and code is not None:
        return Program(_native.Source.parse(name, code, given), name, None)
    if file is None or code is not None:
        raise TypeError("give either a Stan file or code=, and not both")
    if isinstance(file, str) and "{" in file and ";" in file:
        raise OptionError("this is a program and not a file's name: give it as code=")
    path = Path(file)
    if path.suffix in _LIBRARY_ENDINGS:
        return Program(_native.Source.library(path.absolute()), path.stem, path.absolute())
    return Program(_native.Source.read(path, given), path.stem, path.absolute())
