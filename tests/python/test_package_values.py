"""The Python package: awkward values going in, and names and evidence coming out."""

import ast
import graphlib
import json
import math
from pathlib import Path

import bvi_stan
import numpy as np
import pandas as pd
import pytest
from bvi_stan._inputs import as_option
from cmdstanpy.utils.stancsv import munge_varname
from outputs import Y
from scipy import sparse, stats

STANDARD = "parameters { real z; } model { z ~ std_normal(); }"
MATRIX = np.array([[0, 1.5, 0], [2, 0, 3]])


@pytest.fixture(scope="module")
def echo():
    return bvi_stan.Model(
        code=f"""data {{ matrix[2, 3] X; vector[2] y; }} {STANDARD}
            generated quantities {{ matrix[2, 3] same = X; vector[2] again = y; }}"""
    )


@pytest.mark.parametrize(
    "kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_matrix, sparse.dok_matrix]
)
def test_a_sparse_matrix_is_a_matrix(echo, kind):
    fit = echo.fit({"X": kind(MATRIX), "y": [1, 2]}, draws=1)
    np.testing.assert_array_equal(fit.stan_variable("same")[0], MATRIX)


@pytest.mark.parametrize("kind", [complex, np.complex64, np.complex128, np.clongdouble])
def test_complex_numbers_keep_both_parts(kind):
    data = {"z": kind(1 + 2j), "v": np.array([3 - 4j], dtype=kind), "w": [kind(5j)]}
    written = json.loads(as_option("data", data, None)["data_json"])
    assert written == {"z": [1, 2], "v": [[3, -4]], "w": [[0, 5]]}


@pytest.mark.parametrize(
    "y",
    [
        [1, None],
        [1, pd.NA],
        [1, np.ma.masked],
        np.ma.masked_array([1, 2], [False, True]),
        pd.array([1, None], dtype="Int64"),
        pd.Series([1.5, None], dtype="Float64"),
        pd.Series([True, None], dtype="boolean"),
        pd.Series([1, None], dtype="category"),
        pd.Index([1, None], dtype="Int64"),
        pd.DataFrame({"y": pd.array([1, None], dtype="Int64")}),
    ],
)
def test_every_kind_of_missing_value_is_refused_alike(echo, y):
    with pytest.raises(bvi_stan.DataError, match=r"`y\[2(, 1)?\]` is null.*no missing values"):
        echo.fit({"X": MATRIX, "y": y})


def test_nan_is_a_number_but_a_time_is_not(echo):
    fit = echo.fit({"X": MATRIX, "y": pd.Series([1, np.nan])}, draws=1)
    np.testing.assert_array_equal(fit.stan_variable("again")[0], [1, np.nan])
    for time in (np.timedelta64(5, "ns"), np.datetime64(5, "ns"), pd.Timedelta(5)):
        with pytest.raises(bvi_stan.DataError, match="`y"):
            echo.fit({"X": MATRIX, "y": [time, time]})


def test_a_value_that_holds_itself_is_refused_by_name(echo):
    endless = []
    endless.append(endless)
    with pytest.raises(bvi_stan.DataError, match="`y`.*nested"):
        echo.fit({"X": MATRIX, "y": endless})


def test_variables_with_the_names_of_dimensions_reach_arviz():
    code = f"""{STANDARD} generated quantities {{ vector[2] draw = [z, 1]'; real draw_ = 2;
        real chain = 3; real side = 4; vector[1] v = [5]'; real v_dim_0 = 6; }}"""
    fit = bvi_stan.fit(code=code, draws=5)
    with pytest.warns(bvi_stan.BviWarning, match="ArviZ has a dimension") as caught:
        posterior = fit.to_arviz(dims={"draw": ["side"]}).posterior
    renamed = {"draw": "draw__", "chain": "chain_", "side": "side_", "v_dim_0": "v_dim_0_"}
    assert len(caught) == len(renamed) and posterior["draw__"].dims == ("chain", "draw", "side")
    for name, draws in fit.stan_variables().items():
        np.testing.assert_array_equal(posterior[renamed.get(name, name)][0], draws)


def test_columns_are_named_as_by_cmdstanpy():
    # Only a compiled model has such columns.
    fit = bvi_stan.Fit()
    fit._columns = ["x", "M.2.13", "z.real", "z.2.imag", "t:1", "t:2.3", "a.1.2:2:1.4.real"]
    assert fit.column_names == tuple(map(munge_varname, fit._columns))


@pytest.fixture
def evident():
    code = """data { vector[8] y; } parameters { real mu; }
        model { target += normal_lpdf(mu | 0, 2) + normal_lpdf(y | mu, 1); }"""
    return bvi_stan.fit(code=code, data={"y": Y}, seed=1)


@pytest.mark.filterwarnings("error")
def test_the_marginal_likelihood_matches_its_closed_form(evident):
    exact = stats.multivariate_normal(cov=np.eye(8) + 4).logpdf(Y)
    # One Gaussian is this posterior, so the importance weights are all but equal.
    assert evident.log_marginal_likelihood == pytest.approx(exact, abs=0.01)
    assert evident.log_marginal_likelihood_reliable and evident.log_marginal_likelihood_se < 0.01


def test_evidence_that_an_earlier_release_pickled_is_not_trusted(evident):
    figure = evident.log_marginal_likelihood
    for key in ("correction", "log_marginal_likelihood_se", "log_marginal_likelihood_reliable"):
        del evident.diagnostics[key]
    assert evident.correction == "none" and not evident.log_marginal_likelihood_reliable
    assert math.isnan(evident.log_marginal_likelihood_se)
    with pytest.warns(bvi_stan.BviWarning, match="not reliable"):
        assert evident.log_marginal_likelihood == figure
    evident.diagnostics["constants_dropped"] = 1
    with pytest.warns(bvi_stan.BviWarning, match="constants"):
        assert evident.log_marginal_likelihood == figure


def test_the_modules_import_in_no_cycle():
    imports = {}
    for path in Path(bvi_stan.__file__).parent.glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        own = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.level]
        imports[path.stem] = {node.module or name.name for node in own for name in node.names}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("_options") < order.index("_fit") < order.index("_model")
