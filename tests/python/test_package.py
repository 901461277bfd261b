"""The Python package: what goes in, what comes out, and that it agrees with the command."""

import html
import os
import pickle
import re
import tomllib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import bvi_stan
import numpy as np
import pandas as pd
import pytest
from outputs import HERE, SHAPES, Y, check_shapes, columns, keys
from outputs import bvi_stan as command

MEAN = (
    "data { int N; vector[N] y; } parameters { real mu; } model { y ~ normal(mu, 1); } "
    "generated quantities { real y_new = normal_rng(mu, 1); }"
)
CAUCHY = "parameters { real x; } model { x ~ cauchy(0, 1); }"


@pytest.fixture(scope="module")
def fit():
    return bvi_stan.fit(SHAPES, data={"y": Y}, seed=1)


def rows(path):
    return [line for line in path.read_text().splitlines() if not line.startswith("#")]


def test_variables_have_their_shapes_and_exact_means(fit, tmp_path):
    fit.write_csv(tmp_path / "exact.csv", sig_figs=17)
    check_shapes(fit.stan_variable, tmp_path / "exact.csv")
    assert (fit.verdict, fit.concerns, fit.advice, fit.seed) == ("good", [], [], 1)
    written = keys(tmp_path / "exact.csv")
    assert fit.diagnostics["pareto_k"] == float(written["bvi_pareto_k"])


@pytest.mark.parametrize("layout", ["variational", "sample"])
def test_the_csv_is_the_commands(fit, layout, request, tmp_path):
    fit.write_csv(tmp_path / "draws.csv", layout=layout)
    theirs = request.getfixturevalue(layout)
    assert rows(tmp_path / "draws.csv") == rows(theirs)
    sidecar = "draws_config.json"
    assert (tmp_path / sidecar).read_text() == theirs.with_name(sidecar).read_text()


@pytest.mark.filterwarnings("ignore::bvi_stan.VerdictWarning")
def test_options_do_what_the_flags_do(tmp_path):
    (tmp_path / "m.stan").write_text(CAUCHY)
    options = {"algorithm": "paper", "covariance": "diagonal", "max_components": 3, "init": 0.5}
    options |= {"draws": 70, "seed": 2**40, "threads": 1, "max_seconds": 100}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command("--model", tmp_path / "m.stan", "--output", tmp_path / "a.csv", "--resample", *flags)
    bvi_stan.fit(tmp_path / "m.stan", resample=True, **options).write_csv(tmp_path / "b.csv")
    assert rows(tmp_path / "a.csv") == rows(tmp_path / "b.csv")
    a, b = keys(tmp_path / "a.csv"), keys(tmp_path / "b.csv")
    assert all(a[key] == b[key] for key in a if not key.endswith("_seconds"))


def test_the_summary_and_the_tables_agree_with_the_draws(fit):
    element = fit.stan_variable("M")[:, 1, 2]
    expected = [element.mean(), element.std(ddof=1), *np.percentile(element, [5, 50, 95])]
    summary = fit.summary()
    assert list(summary.columns) == ["Mean", "StdDev", "5%", "50%", "95%"]
    np.testing.assert_allclose(summary.loc["M[2,3]"], expected)
    assert list(fit.summary("s", percentiles=[2.5]).index) == ["s[1]", "s[2]", "s[3]"]
    np.testing.assert_array_equal(fit.draws_pd()["M[2,3]"], element)
    np.testing.assert_array_equal(fit.draws()[:, fit.column_names.index("M[2,3]")], element)
    fit.stan_variable("mu")[:] = 0
    assert fit.stan_variables()["mu"].all()
    with pytest.raises(bvi_stan.OptionError, match="'nu'.*mu"):
        fit.stan_variable("nu")


def test_arviz_gets_its_groups(fit):
    data = fit.to_arviz(coords={"part": list("abc")}, dims={"s": ["part"]})
    np.testing.assert_array_equal(data.posterior["A"][0], fit.stan_variable("A"))
    np.testing.assert_array_equal(data.posterior["s"].sel(part="c")[0], fit.draws_pd()["s[3]"])
    assert data.log_likelihood["log_lik"].shape == (1, 1000, len(Y))
    assert "log_lik" not in data.posterior and data.posterior.attrs["bvi_verdict"] == "good"


def test_data_may_be_of_any_kind_and_a_model_takes_many_sets(tmp_path):
    model = bvi_stan.Model(code=MEAN)
    y = [0, 1, 1, 1]
    (tmp_path / "d.R").write_text("N <- 4\ny <- c(0, 1, 1, 1)")
    unused = {"name": "text", "day": pd.Timestamp(0), "labels": pd.Series(list("ab")), "no": None}
    kinds = [
        {"N": 4, "y": y, **unused},
        {"N": np.int64(4), "y": np.array(y, dtype=np.float32)},
        {"N": np.array(4), "y": np.array(y, dtype=bool)},
        {"N": 4.0, "y": pd.Series(y, index=[9, 8, 7, 6], dtype="Int64")},
        {"N": 4, "y": tuple(y)},
        tmp_path / "d.R",
    ]
    first, *others = (model.fit(data, seed=1).stan_variable("mu") for data in kinds)
    assert abs(first.mean() - 0.75) < 4 * 0.5 / np.sqrt(1000)
    assert all(np.array_equal(first, other) for other in others)
    other = model.fit({"N": 100, "y": range(100)}, seed=1).stan_variable("mu")
    assert abs(other.mean() - 49.5) < 4 * 0.1 / np.sqrt(1000)


def test_matrices_keep_their_orientation_and_infinity_is_a_number():
    code = """data { matrix[2, 3] X; vector[2] a; real top; array[0, 2] real none; }
        parameters { real z; } model { z ~ std_normal(); }
        generated quantities { matrix[2, 3] same = X; real last = a[2]; real high = top; }"""
    frame = pd.DataFrame({"a": [1.0, 2.0], "b": [3, 4], "c": [5.0, 6.0]})
    data = {**frame, "X": frame, "top": np.inf, "none": np.empty((0, 2))}
    first = {name: x[0] for name, x in bvi_stan.fit(code=code, data=data).stan_variables().items()}
    np.testing.assert_array_equal(first["same"], frame)
    assert (first["last"], first["high"]) == (2, np.inf)


def test_generated_quantities_that_stanli_lacks_can_be_left_out():
    code = """parameters { real x; } model { x ~ std_normal(); }
        generated quantities { real y = von_mises_rng(x, 1); }"""
    with pytest.raises(bvi_stan.UnsupportedError, match="no_generated_quantities=True"):
        bvi_stan.fit(code=code, engine="stanli")
    fit = bvi_stan.fit(code=code, engine="stanli", no_generated_quantities=True, seed=1)
    assert list(fit.stan_variables()) == ["x"]


@pytest.mark.skipif("BRIDGESTAN" not in os.environ, reason="needs BRIDGESTAN")
def test_tuples_and_complex_numbers_go_in_and_come_out():
    code = """data { tuple(real, vector[2]) t; complex z; }
        parameters { real x; } model { x ~ std_normal(); }
        generated quantities { tuple(real, vector[2]) same = t; complex w = z; }"""
    data = {"t": (1, np.array([2, 3])), "z": 4 + 5j}
    fit = bvi_stan.fit(code=code, data=data, engine="bridgestan", offline=True)
    first, second = fit.stan_variable("same")[0]
    assert (first, list(second), fit.stan_variable("w")[0]) == (1, [2, 3], 4 + 5j)


@pytest.mark.parametrize("draws", [0, 1])
def test_very_few_draws_keep_their_shape(fit, draws):
    few = fit.draw(draws=draws)
    assert few.stan_variable("M").shape == (draws, 2, 3)
    assert "draws=" in few.report() and len(few.summary("mu")) == 1
    assert pickle.loads(pickle.dumps(few)).draws().shape == (draws, len(fit.column_names))


def test_a_fit_that_is_not_good_warns_the_caller_in_pythons_words():
    with pytest.warns(bvi_stan.VerdictWarning, match="Raise max_components= above 1") as caught:
        fit = bvi_stan.fit(code=CAUCHY, max_components=1, seed=1)
    assert caught[0].filename == __file__ and fit.concerns[0] in str(caught[0].message)
    page = html.unescape(fit._repr_html_())
    assert "<svg" in page and f"Verdict: {fit.verdict}" in page and fit.advice[0] in page
    assert not re.search(r" --[a-z]", str(caught[0].message) + repr(fit))


@pytest.mark.filterwarnings("ignore::bvi_stan.VerdictWarning")
def test_saved_fits_pass_between_python_and_the_command(tmp_path):
    model, saved = tmp_path / "m.stan", tmp_path / "fit.json"
    model.write_text(CAUCHY)
    first = bvi_stan.fit(model, max_components=1, seed=1, save_fit=saved)
    assert f'resume="{saved}"' in first.advice[0]
    for resume in (first, saved):
        more = bvi_stan.fit(model, resume=resume, max_components=4, seed=1)
        assert more.diagnostics["elbo"] > first.diagnostics["elbo"]
    more.save(saved)
    # With no time to fit, only a mixture that was really resumed can be this large.
    kept = bvi_stan.fit(model, resume=more, max_seconds=1e-9)
    assert kept.diagnostics["components"] >= more.diagnostics["components"] > 1

    output = tmp_path / "out.csv"
    command("draw", "--fit", saved, "--model", model, "--seed", 5, "--output", output)
    for again in (bvi_stan.load(saved, model, seed=5), more.draw(seed=5)):
        np.testing.assert_allclose(again.stan_variable("x"), columns(output)["x"], rtol=1e-7)
    with pytest.raises(bvi_stan.SavedFitError, match="another model.*model="):
        bvi_stan.load(saved, code=CAUCHY.replace("1", "2"))


def test_only_doubtful_draws_warn(tmp_path, recwarn):
    fit = bvi_stan.fit(code="parameters { real x; } model { x ~ normal(3e6, 0.02); }")
    fit.write_csv(tmp_path / "x.csv")
    assert not recwarn
    with pytest.warns(bvi_stan.BviWarning, match=r"Use sig_figs=\d"):
        fit.write_csv(tmp_path / "x.csv", sig_figs=6)
    failing = """parameters { real x; } model { x ~ std_normal(); }
        generated quantities { real y = normal_rng(0, x); }"""
    with pytest.warns(bvi_stan.BviWarning, match="generated quantities failed"):
        draws = bvi_stan.fit(code=failing).stan_variables()
    np.testing.assert_array_equal(np.isnan(draws["y"]), draws["x"] < 0)


def test_initial_values_come_from_a_dict():
    code = """parameters { real x; }
        model { if (x < 5000) reject("too small"); x ~ normal(5100, 1); }"""
    with pytest.raises(bvi_stan.FitError, match="(?s)too small.*init="):
        bvi_stan.fit(code=code)
    x = bvi_stan.fit(code=code, inits={"x": np.float64(5090)}, seed=1).stan_variable("x")
    assert abs(x.mean() - 5100) < 4 / np.sqrt(1000)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"code": "parameters { real x }"}, bvi_stan.ProgramError, "line 1"),
        ({"code": MEAN}, bvi_stan.DataError, "(?s)`N`.*data="),
        ({"code": MEAN, "data": {"N": 2, "y": [1]}}, bvi_stan.DataError, "`y`"),
        ({"code": MEAN, "data": {"N": 2, "y": [1, None]}}, bvi_stan.DataError, r"`y\[2\]`"),
        ({"code": MEAN, "data": {"N": 1, "y": np.ma.masked_all(1)}}, bvi_stan.DataError, "missing"),
        ({"code": MEAN, "data": {"N": 1, "y": pd.to_datetime([0])}}, bvi_stan.DataError, "`y"),
        ({"code": MEAN, "data": {"N": 2, "y": {1, 2}}}, bvi_stan.DataError, "`y`.*order"),
        ({"code": MEAN, "data": [1]}, bvi_stan.DataError, "dict"),
        ({"code": "parameters { real x; }"}, bvi_stan.FitError, "x runs away"),
        ({"model": "absent.stan"}, FileNotFoundError, "absent.stan"),
        ({"model": CAUCHY}, bvi_stan.OptionError, "code="),
        ({"model": SHAPES, "code": CAUCHY}, TypeError, "not both"),
        ({"model": SHAPES, "save_fit": SHAPES}, bvi_stan.OptionError, "overwrite model="),
        ({"code": CAUCHY, "save_fit": "absent/f.json"}, bvi_stan.FileError, "does not exist"),
        ({"code": CAUCHY, "draws": -1}, bvi_stan.OptionError, "draws=-1"),
        ({"code": CAUCHY, "max_seconds": np.nan}, bvi_stan.OptionError, "above zero"),
        ({"code": CAUCHY, "covariance": "full"}, bvi_stan.OptionError, "dense"),
        ({"code": CAUCHY, "max_second": 1}, TypeError, "max_seconds"),
        ({"code": CAUCHY, "stanli_library": SHAPES}, bvi_stan.EngineError, "shapes.stan"),
    ],
)
def test_errors_are_typed_and_pickle(arguments, error, words):
    with pytest.raises(error, match=words) as caught:
        bvi_stan.fit(**arguments)
    assert not re.search(r" --[a-z]", str(caught.value))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_model_finds_a_faulty_program_at_once():
    with pytest.raises(bvi_stan.ProgramError, match="mine.stan"):
        bvi_stan.Model(code="data { int N; } model { y ~ std_normal(); }", name="mine")


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_models_and_fits_travel_between_processes_without_their_files(method, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/part.stan").write_text(MEAN)
    (tmp_path / "m.stan").write_text("#include part.stan\n")
    model = bvi_stan.Model(tmp_path / "m.stan", include_paths=tmp_path / "parts")
    for name in ("parts/part.stan", "m.stan"):
        (tmp_path / name).unlink()
    data = {"N": len(Y), "y": Y}
    here = model.fit(data, seed=3, resample=True)
    with ProcessPoolExecutor(1, mp_context=get_context(method)) as pool:
        there = pool.submit(model.fit, data, seed=3, resample=True, threads=3).result()
    np.testing.assert_array_equal(there.draws(), here.draws())
    assert (repr(there), there.report()) == (repr(here), here.report())
    here.write_csv(tmp_path / "here.csv")
    there.write_csv(tmp_path / "there.csv")
    assert rows(tmp_path / "here.csv") == rows(tmp_path / "there.csv")


GROUPS = """data { vector[6] y; } parameters { real mu; vector[6] u; }
    model { u ~ normal(mu, 1); y ~ normal(u, 1); }"""


def fit_groups(**options):
    return bvi_stan.fit(code=GROUPS, data={"y": range(6)}, seed=1, **options)


def test_group_effects_are_integrated_out_by_name_and_survive_pickling():
    named, listed, joint = (fit_groups(integrate_out=value) for value in ("u", ["u"], False))
    assert named.diagnostics["route"] == "integrating out 6 of 7 parameters: u"
    assert "joint" in joint.diagnostics["route"]
    np.testing.assert_array_equal(listed.draws(), named.draws())
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(named)).draw(seed=1).draws(), named.draws()
    )
    for wrong in ("v", [], 3):
        with pytest.raises(bvi_stan.OptionError, match="integrate_out="):
            fit_groups(integrate_out=wrong)


def test_polishing_mends_a_fit_whose_csv_then_keeps_its_chains(tmp_path):
    with pytest.warns(bvi_stan.VerdictWarning):
        starved = fit_groups(covariance="diagonal", max_components=1)
    polished = starved.draw(polish=True, seed=2)
    assert polished.verdict == "good"
    # mu's variance is 2 / 6, and mean-field's 1 / 6. Four standard errors, at an ESS of 400.
    assert polished.stan_variable("mu").std() == pytest.approx(3**-0.5, rel=4 / 800**0.5)

    pickled = pickle.dumps(polished)
    pickle.loads(pickled).write_csv(tmp_path / "out.csv")
    assert f"bvi_r_hat = {polished.diagnostics['r_hat']}" in (tmp_path / "out.csv").read_text()
    cut_short = pickle.loads(pickled)
    cut_short.diagnostics["transitions"] -= 1
    cut_short.save(tmp_path / "fit.json")
    with pytest.raises(bvi_stan.FitError, match="cut short"):
        cut_short.report()


def test_compare_sees_a_shift_of_one_sd(tmp_path):
    model = bvi_stan.Model(code=MEAN)
    reference, same, shifted = (
        model.fit({"N": 1, "y": [y]}, seed=seed, draws=4000) for seed, y in enumerate([0, 0, 1])
    )
    reference.write_csv(tmp_path / "reference.csv")
    found = bvi_stan.compare([same, shifted], tmp_path / "reference.csv", variables="mu")
    np.testing.assert_allclose(found.errors, [0, 1], atol=4 * np.sqrt(2 / 4000))
    assert "Noise does not explain" in repr(found) and "<svg" in found.report()
    with pytest.raises(bvi_stan.CompareError, match="variables= names nu"):
        bvi_stan.compare(same, reference, variables=["nu"])


def test_every_version_is_stated_alike():
    root = HERE.parents[1]
    crate, wheel = (tomllib.loads((root / n).read_text()) for n in ("Cargo.toml", "pyproject.toml"))
    assert bvi_stan.__version__ == crate["package"]["version"]
    stanli = bvi_stan._inputs.STANLI_VERSION
    assert f"stanli=={stanli}" in wheel["project"]["dependencies"]
    assert f'VERSION: &str = "{stanli}"' in (root / "src/stan/stanli/install.rs").read_text()


def test_every_option_is_described():
    names = bvi_stan.FitOptions.__annotations__
    manual = (HERE.parents[1] / "docs/python.md").read_text()
    for text in (bvi_stan.fit.__doc__, manual):
        assert [name for name in names if not re.search(rf"\b{name}[:`]", text)] == []
