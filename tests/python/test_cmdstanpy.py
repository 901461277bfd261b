"""CmdStanPy reads both layouts. scripts/test runs this under versions 1.3 and 2.0."""

import cmdstanpy
import numpy as np
from outputs import DRAWS, SHAPES, bvi_stan, check_shapes, columns


def load(path):
    read = getattr(cmdstanpy, "from_output_files", None) or cmdstanpy.from_csv
    return read(str(path))


def test_the_default_layout_is_a_variational_fit(variational):
    fit = load(variational)
    assert isinstance(fit, cmdstanpy.CmdStanVB)
    check_shapes(lambda name: fit.stan_variable(name, mean=False), variational)
    np.testing.assert_allclose(fit.stan_variable("s", mean=True), [0.2, 0.3, 0.5], atol=0.005)


def test_the_sample_layout_is_one_chain(sample):
    fit = load(sample)
    assert isinstance(fit, cmdstanpy.CmdStanMCMC)
    assert fit.draws().shape[:2] == (DRAWS, 1)
    check_shapes(fit.stan_variable, sample)


def test_a_single_draw_is_not_taken_for_the_mean(tmp_path, data):
    path = tmp_path / "one.draw.csv"
    bvi_stan("--model", SHAPES, "--data", data, "--draws", 1, "--output", path)
    assert load(path).stan_variable("mu", mean=False) == columns(path)["mu"]


def test_complex_numbers_and_tuples(compound):
    fit = load(compound)
    x, z, pair, pairs = (
        fit.stan_variable(name, mean=False) for name in ["x", "z", "pair", "pairs"]
    )
    np.testing.assert_array_equal(z, np.column_stack([x + 1j, 2 - 1j * x]))
    assert pair.shape == (DRAWS,) and pairs.shape == (DRAWS, 2)
    np.testing.assert_allclose(pair[5][1], [3, 2 * x[5]], rtol=1e-7)
    assert tuple(pairs[5, 1]) == (-x[5], 2)
