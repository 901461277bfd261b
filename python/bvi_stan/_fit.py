"""A finished fit: its verdict, its draws and its outputs."""

from __future__ import annotations

import functools
import html
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import stanio

from . import _arviz, _native, errors
from ._options import DrawOptions, FilePath, ModelOptions, checked, only
from ._posterior import Posterior, warn

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray
    from typing_extensions import Unpack

# The diagnostics by which a repeated correction is known to be the first one again.
_REPEATED = ("verdict", "correction", "pool", "shift", "transitions")


class Fit:
    """An approximation of a posterior, with draws from it. `bvi_stan.fit` makes one.

    It pickles whole. Its draws can then be read with no engine, and its other outputs load the
    model again; if they were corrected, its CSV and its report also repeat the correction.

    Attributes:
        verdict: "good", "rough" or "poor"; "unknown" for a fit that was saved while it ran.
        concerns: Why the verdict is not "good", in sentences.
        advice: What to try next, the most promising first.
        diagnostics: The verdict's evidence and what was run: the CSV's `bvi_*` keys.
        seed: The seed that was given or drawn.
        column_names: `lp__`, `log_p__`, `log_g__` and the model's columns, as in `beta[1]`.
    """

    verdict: Literal["good", "rough", "poor", "unknown"]
    concerns: list[str]
    advice: list[str]
    diagnostics: dict[str, Any]
    seed: int

    _posterior: Posterior
    _options: dict[str, Any]
    _columns: list[str]
    _rows: _native.Rows
    _text: str
    # The library's run, or after unpickling the text from which it is made again.
    _run: _native.Run | str

    @classmethod
    def _start(
        cls,
        posterior: Posterior,
        task: Literal["fit", "draw"],
        saved: str | Path | None,
        options: Mapping[str, Any],
    ) -> Fit:
        fit = cls()
        fit._run, results = posterior.start(task, saved, options)
        fit.diagnostics = _diagnostics(results)
        fit.verdict, fit.seed = fit.diagnostics["verdict"], fit.diagnostics["seed"]
        fit.concerns, fit.advice = results["concerns"], results["advice"]
        fit._posterior = posterior
        fit._options = {**only(options, DrawOptions), "seed": fit.seed}
        fit._columns, fit._text = results["columns"], results["text"]
        fit._rows = results["rows"]
        for category, message in results["warnings"]:
            if category == "VerdictWarning" and fit.advice:
                message = "\n  - ".join([f"{message}\nWhat to try:", *fit.advice])
            warn(getattr(errors, category), message)
        return fit

    @property
    def correction(self) -> Literal["none", "weights", "drift", "chains"]:
        """How the draws were corrected.

        That is not at all, by importance weights, by the drift of short exact chains, or by taking
        them from exact chains.
        """
        # A fit that an earlier release pickled knows only whether it was polished.
        known = self.diagnostics
        return known.get("correction") or ("chains" if "chains" in known else "none")

    @property
    def log_marginal_likelihood(self) -> float:
        """The log of the evidence p(data). Two fits' difference is their log Bayes factor.

        It means something only if every prior is proper. A figure that is not reliable, or lacks
        constants, gives a `BviWarning`. It is NaN for a fit that was saved while it ran.
        """
        if self.diagnostics.get("constants_dropped") == 1:
            warn(
                errors.BviWarning,
                "this fit's marginal likelihood lacks the constants that `~` drops, which differ "
                'between models. Write the program with `target +=`, or use engine="bridgestan".',
            )
        elif not self.log_marginal_likelihood_reliable:
            warn(
                errors.BviWarning,
                "this fit's marginal likelihood is not reliable: its error may be far larger than "
                "its standard error. Use draw(polish=True), whose chains measure it by bridge "
                "sampling, or compare the models by cross-validation.",
            )
        return float(self.diagnostics.get("log_marginal_likelihood", math.nan))

    @property
    def log_marginal_likelihood_se(self) -> float:
        """The Monte Carlo standard error of `log_marginal_likelihood`, or NaN if not known."""
        return float(self.diagnostics.get("log_marginal_likelihood_se", math.nan))

    @property
    def log_marginal_likelihood_reliable(self) -> bool:
        """Whether that figure and its standard error can be trusted."""
        return bool(self.diagnostics.get("log_marginal_likelihood_reliable"))

    @functools.cached_property
    def column_names(self) -> tuple[str, ...]:
        return tuple(map(_as_in_cmdstanpy, self._columns))

    @functools.cached_property
    def _variables(self) -> dict[str, Any]:
        return dict(stanio.parse_header(",".join(self._columns)))

    def stan_variable(self, var: str) -> NDArray[Any]:
        """The draws of a variable: draws first, then its declared shape."""
        variable = self._variable(var)
        if not len(self.draws()):
            return np.empty((0, *variable.dimensions))
        return np.array(variable.extract_reshape(self.draws()), order="C")

    def stan_variables(self) -> dict[str, NDArray[Any]]:
        """The draws of every parameter, transformed parameter and generated quantity."""
        return {name: self.stan_variable(name) for name in self._names(None)}

    def draws(self) -> NDArray[np.float64]:
        """A read-only array with a row for each draw, and the columns of `column_names`."""
        return np.asarray(self._rows).reshape(-1, len(self._columns))

    def draws_pd(self, vars: str | Iterable[str] | None = None) -> pd.DataFrame:
        """The same as a DataFrame, of all columns or of those of some variables."""
        import pandas as pd

        names = self._variables if vars is None else self._names(vars)
        at = [column for name in names for column in self._variable(name).columns()]
        return pd.DataFrame(self.draws()[:, at], columns=[self.column_names[i] for i in at])

    def summary(
        self,
        vars: str | Iterable[str] | None = None,
        *,
        percentiles: Iterable[float] = (5, 50, 95),
    ) -> pd.DataFrame:
        """The mean, standard deviation and percentiles of each column, as CmdStanPy heads them.

        There is no R-hat or effective sample size, which independent draws pass however poor the
        approximation is: read `verdict`.
        """
        draws = self.draws_pd(self._names(vars))
        table = draws.mean(skipna=False).to_frame("Mean")
        table["StdDev"] = draws.std(skipna=False)
        for percentile in percentiles:
            table[f"{percentile:g}%"] = draws.quantile(percentile / 100).mask(draws.isna().any())
        return table

    def to_arviz(
        self,
        *,
        log_likelihood: str | Iterable[str] | None = None,
        posterior_predictive: str | Iterable[str] = (),
        coords: Mapping[str, Any] | None = None,
        dims: Mapping[str, list[str]] | None = None,
    ) -> Any:
        """The draws as one chain for ArviZ, with the verdict among the posterior's attributes.

        A variable with the name of a dimension, such as `draw`, gets an underscore and a warning.

        Args:
            log_likelihood: The variables of that group; by default `log_lik`, if there is one.
            posterior_predictive: The variables of that group.
            coords: The labels along each dimension.
            dims: The dimensions of each variable.
        """
        if log_likelihood is None:
            log_likelihood = {"log_lik"} & self._variables.keys()
        names = {
            "log_likelihood": self._names(log_likelihood),
            "posterior_predictive": self._names(posterior_predictive),
        }
        apart = {name for group in names.values() for name in group}
        names["posterior"] = [name for name in self._names(None) if name not in apart]
        groups = {
            group: {name: self.stan_variable(name) for name in members}
            for group, members in names.items()
            if members
        }
        densities = {"lp": "log_p__", "lp_approx": "log_g__"}
        groups["sample_stats"] = {name: self.stan_variable(at) for name, at in densities.items()}
        converted = _arviz.convert(groups, coords, dims)
        if "posterior" in groups:
            attributes = {"inference_library": "bvi-stan", "bvi_verdict": self.verdict}
            converted["posterior"].attrs.update(attributes)
        return converted

    def draw(self, **options: Unpack[DrawOptions]) -> Fit:
        """New draws from the same approximation, without fitting."""
        given = {**only(self._options, ModelOptions), **checked(options, DrawOptions)}
        return Fit._start(self._posterior, "draw", self._saved(), given)

    def save(self, path: FilePath) -> None:
        """Saves the approximation, for `bvi_stan.load`, `resume=` and the command."""
        self._posterior.check_output("the saved fit", path)
        run = self._reopen(polish=False)[0] if isinstance(self._run, str) else self._run
        run.save(Path(path))

    def write_csv(
        self,
        path: FilePath,
        *,
        layout: Literal["variational", "sample"] = "variational",
        sig_figs: int | None = None,
    ) -> None:
        """Writes the draws as CmdStan's CSV, just as the command would, with its sidecar.

        Args:
            layout: "sample" suits readers that refuse ADVI's file.
            sig_figs: Significant figures; by default 8, or more if 8 would blur a column.
        """
        self._posterior.check_output("the CSV", path, is_csv=True)
        options = {"layout": layout, "sig_figs": sig_figs}
        if warning := self._opened().write_csv(self._rows, Path(path), options):
            warn(errors.BviWarning, warning)

    def report(self, path: FilePath | None = None) -> str:
        """A self-contained web page with the verdict and plots, also written to `path` if given."""
        page = self._opened().report(self._rows, self.advice)
        if path is not None:
            self._posterior.check_output("the report", path)
            _native.write_whole(Path(path), page)
        return page

    def _repr_html_(self) -> str:
        return framed(self.report(), f"Verdict: {self.verdict}")

    def __repr__(self) -> str:
        heading = f"Fit of {self._posterior.program.name}: {len(self.draws())} draws"
        return f"{heading}, seed {self.seed}\n{self._text}".rstrip()

    def __getstate__(self) -> dict[str, Any]:
        cached = ("column_names", "_variables")
        state = {name: value for name, value in vars(self).items() if name not in cached}
        return {**state, "_run": self._saved()}

    def _saved(self) -> str:
        return self._run if isinstance(self._run, str) else self._run.to_json()

    def _opened(self) -> _native.Run:
        if isinstance(self._run, str):
            polish = False if self.correction == "none" else self._options.get("polish")
            run, record = self._reopen(polish=polish)
            known = {**self.diagnostics, "correction": self.correction}
            # Another correction would lend its verdict to draws that did not earn it.
            if any(record.get(key) != known.get(key) for key in _REPEATED):
                raise errors.FitError(
                    "this fit was cut short, so its correction cannot be repeated after pickling. "
                    "Write its CSV and its report first, or make new draws with draw()."
                )
            self._run = run
        return self._run

    def _reopen(self, *, polish: bool | None) -> tuple[_native.Run, dict[str, Any]]:
        options = {**self._options, "polish": polish}
        run, results = self._posterior.start("reopen", self._saved(), options)
        return run, _diagnostics(results)

    def _variable(self, name: str) -> Any:
        if name not in self._variables:
            known = ", ".join(self._names(None))
            raise errors.OptionError(f"there is no variable {name!r} with elements; try {known}")
        return self._variables[name]

    def _names(self, chosen: str | Iterable[str] | None) -> list[str]:
        if chosen is None:
            return [name for name in self._variables if not name.endswith("__")]
        return [chosen] if isinstance(chosen, str) else list(chosen)


def framed(page: str, title: str) -> str:
    """A page for a notebook, in a frame that keeps its styles from the notebook's."""
    return (
        f'<iframe title="{html.escape(title)}" sandbox srcdoc="{html.escape(page)}" '
        'style="width:100%;height:720px;border:0;resize:vertical"></iframe>'
    )


def _as_in_cmdstanpy(column: str) -> str:
    """`z.2.real` is `z[2,real]`, and `t.1:2.3`, in slot 2 of a tuple, is `t[1].2[3]`."""
    slots = (slot.split(".") for slot in column.split(":"))
    return ".".join(f"{name}[{','.join(at)}]" if at else name for name, *at in slots)


def _diagnostics(results: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _typed(text) for key, text in results["record"]}


def _typed(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text
