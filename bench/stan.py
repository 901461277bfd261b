"""Stan's own NUTS, ADVI and Pathfinder, through stanli's C interface."""

from __future__ import annotations

import ctypes
import functools
import importlib.util
import re
from ctypes import byref, c_char_p, c_double, c_int, c_int64, c_size_t, c_uint32, c_void_p
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .measure import Array

LEAPFROGS, DIVERGENT = 4, 5
"""Columns of `Chains.statistics`."""
DIAGONAL, DENSE = 1, 2
ELBO_DRAWS = 100
"""The densities in each of ADVI's estimates of the ELBO."""


class StanError(Exception):
    """stanli's message."""


def library_path() -> Path:
    """The shared library inside the installed stanli package."""
    spec = importlib.util.find_spec("stanli")
    if spec is None or spec.origin is None:
        raise StanError("stanli is not installed: run the benchmarks with scripts/bench")
    return next((Path(spec.origin).parent / "_bin").glob("*stanli.*"))


@functools.cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(str(library_path()))
    library.stanli_stan_to_mir_with_opts.restype = c_char_p
    library.stanli_model_new_with_opts.restype = c_void_p
    for name in ("n_unconstrained", "n_constrained", "wa_n_columns"):
        getattr(library, f"stanli_{name}").restype = c_int64
    for name in ("constrained_name", "wa_column_name"):
        getattr(library, f"stanli_{name}").restype = c_char_p
    return library


def compiled(code: str) -> str:
    """The program in stanli's intermediate form, MIR, which is what bvi-stan caches."""
    error = ctypes.create_string_buffer(8192)
    mir: bytes | None = _library().stanli_stan_to_mir_with_opts(
        code.encode(), None, c_size_t(0), 0, error, c_size_t(len(error))
    )
    if mir is None:
        raise StanError(error.value.decode())
    return mir.decode()


_FIELDS = {
    "sample": "seed:u chains chain_id warmup samples thin delta:d max_depth save_warmup "
    "init_radius:d inits:p num_threads",
    "metric": "metric inv_metric:p step_size:d adapt_engaged adapted_step_size:p "
    "adapted_inv_metric:p",
    "variational": "seed:u chain algorithm iter grad_samples elbo_samples eta:d adapt_engaged "
    "adapt_iter tol_rel_obj:d eval_elbo output_samples init_radius:d init:p",
    "pathfinder": "seed:u chain num_paths num_draws num_psis_draws num_elbo_draws "
    "max_lbfgs_iters history_size init_alpha:d tol_obj:d tol_rel_obj:d tol_grad:d "
    "tol_rel_grad:d tol_param:d init_radius:d inits:p psis_resample calculate_lp refresh",
}
_TYPES = {"": c_int, "u": c_uint32, "d": c_double, "p": c_void_p}


def _options(kind: str, **settings: Any) -> Any:
    """A pointer to `stanli_KIND_opts`, holding CmdStan's defaults and then `settings`."""
    parts = [field.partition(":") for field in _FIELDS[kind].split()]
    fields = [(name, _TYPES[code]) for name, _, code in parts]
    options = type(kind, (ctypes.Structure,), {"_fields_": fields})()
    getattr(_library(), f"stanli_{kind}_opts_init")(byref(options))
    for name, value in settings.items():
        setattr(options, name, _pointer(value) if isinstance(value, np.ndarray) else value)
    return byref(options)


_Listener = ctypes.CFUNCTYPE(None, ctypes.c_int32, c_char_p, c_void_p)


def _pointer(array: Array) -> c_void_p:
    return c_void_p(array.ctypes.data)


@dataclass(frozen=True)
class Chains:
    """NUTS's output. Every array's first axis is the chain."""

    rows: Array
    unconstrained: Array
    statistics: Array
    step_size: Array
    inverse_metric: Array


class Model:
    """A compiled program with its data. It lives as long as the process."""

    def __init__(self, mir: str, data: str) -> None:
        library = _library()
        self._error = ctypes.create_string_buffer(8192)
        handle = library.stanli_model_new_with_opts(
            mir.encode(), data.encode(), None, self._error, c_size_t(len(self._error))
        )
        if not handle:
            raise StanError(self._error.value.decode())
        self._handle = c_void_p(handle)
        self.dimension: int = library.stanli_n_unconstrained(self._handle)
        self.parameter_count: int = library.stanli_n_constrained(self._handle)
        width = library.stanli_wa_n_columns(self._handle)
        name = library.stanli_wa_column_name if width else library.stanli_constrained_name
        self.names: list[str] = [
            name(self._handle, c_int64(i)).decode() for i in range(width or self.parameter_count)
        ]

    def _call(self, function: str, *arguments: Any) -> None:
        pointers = [_pointer(a) if isinstance(a, np.ndarray) else a for a in arguments]
        size = c_size_t(len(self._error))
        if getattr(_library(), function)(self._handle, *pointers, self._error, size):
            raise StanError(self._error.value.decode())

    def nuts(
        self, *, dense: bool = False, metric: dict[str, Any] | None = None, **settings: Any
    ) -> Chains:
        """Runs NUTS. `settings` must give `chains`, `warmup` and `samples`."""
        chains = settings["chains"]
        stored = settings["samples"] + settings["warmup"] * settings.get("save_warmup", 0)
        out = Chains(
            rows=np.empty((chains, stored, len(self.names))),
            unconstrained=np.empty((chains, stored, self.dimension)),
            statistics=np.empty((chains, stored, 7)),
            step_size=np.empty(chains),
            inverse_metric=np.empty((chains, self.dimension ** (2 if dense else 1))),
        )
        adapted = {"adapted_step_size": out.step_size, "adapted_inv_metric": out.inverse_metric}
        self._call(
            "stanli_sample_multi_metric",
            _options("sample", **settings),
            _options("metric", metric=DENSE if dense else DIAGONAL, **adapted, **(metric or {})),
            0,
            out.unconstrained,
            out.statistics,
            out.rows,
            *[None] * 6,
        )
        return out

    def _logged(self, function: str, *arguments: Any) -> str:
        lines: list[bytes] = []
        listener = _Listener(lambda _level, text, _user: lines.append(text))
        self._call(function, *arguments, listener, *[None] * 4)
        return b"\n".join(lines).decode(errors="replace")

    def advi(self, seed: int, draws: int, full_rank: bool) -> tuple[Array, int]:
        """The rows, and the model's calls: iterations, tuning, ELBO estimates and `log_p__`."""
        rows = np.empty((draws, len(self.names)))
        options = _options("variational", seed=seed, algorithm=int(full_rank), output_samples=draws)
        log = self._logged("stanli_variational", options, None, rows, None, None)
        tuning = _last_count(r"^Iteration: +(\d+)", log)
        iterations = _last_count(r"^ +(\d+) +\S+ ", log)
        # One estimate at the start, one for each 50 steps of tuning, and one for each 100 after.
        estimates = 1 + tuning // 50 + iterations // 100
        return rows, tuning + iterations + ELBO_DRAWS * estimates + draws

    def pathfinder(self, seed: int, path: int, draws: int) -> tuple[Array, Array, int]:
        """One path's rows, their log importance ratios, and the model's calls."""
        rows, count = np.empty((draws, len(self.names))), c_int64()
        log_p, log_q = np.empty(draws), np.empty(draws)
        sizes = {"num_paths": 1, "num_draws": draws, "num_psis_draws": draws}
        options = _options(
            "pathfinder", seed=seed, chain=path, psis_resample=0, refresh=1000, **sizes
        )
        log = self._logged("stanli_pathfinder", options, rows, log_p, log_q, None, byref(count))
        # The logged count ends with the choice of an approximation, before its draws.
        calls = _last_count(r"evaluations: \((\d+)\)", log) + count.value
        return rows[: count.value], (log_p - log_q)[: count.value], calls


def _last_count(pattern: str, log: str) -> int:
    return int([0, *re.findall(pattern, log, re.MULTILINE)][-1])
