"""The benchmarks' own instruments, against closed forms."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(REPOSITORY))

from bench import accuracy, binary, long_nuts, measure
from bench.suites import sensors


def normal_reference():
    draws = np.random.default_rng(0).normal([0, 50], [1, 10], (200_000, 2))
    return measure.Reference.of(["a", "b"], draws), draws


def test_quantiles_are_numpys():
    draws = np.random.default_rng(0).gamma(2, size=(777, 3))
    assert np.allclose(measure.quantiles(draws), np.quantile(draws, measure.LEVELS, axis=0))


def test_a_shift_scores_its_size_in_sds_and_names_its_column():
    reference, draws = normal_reference()
    score = reference.score(draws + [0.1, 3])
    assert score["worst"] == "b"
    assert score["error"] == pytest.approx(3 / draws[:, 1].std(ddof=1))


def test_a_doubled_sd_scores_the_mean_absolute_deviation():
    reference, draws = normal_reference()
    # |z| has sd 0.6, so the standard error is 0.0013; the grid cuts 0.001 off the tails.
    assert reference.score(draws * [2, 1])["error"] == pytest.approx((2 / np.pi) ** 0.5, abs=0.006)


def test_one_draw_that_is_not_a_number_makes_the_error_infinite():
    reference, draws = normal_reference()
    draws[5, 0] = np.nan
    assert reference.score(draws)["error"] == np.inf


def test_the_cauchy_measure_ignores_the_outer_tenth():
    draws = np.sort(2 * np.random.default_rng(0).standard_cauchy((100_000, 1)), axis=0)
    reference = measure.Reference.of(["x"], draws, central=True)
    draws[-4000:] *= 100
    assert reference.score(draws + 1)["error"] == pytest.approx(1 / 4, rel=0.02)


def test_convergence_finds_the_ess_of_an_autoregression_and_a_stray_chain():
    chains = np.random.default_rng(0).normal(size=(4, 10_000, 1))
    for step in range(1, 10_000):
        chains[:, step] += 0.6 * chains[:, step - 1]
    r_hat, ess = long_nuts.convergence(chains)
    assert r_hat < 1.01
    assert ess == pytest.approx(40_000 * 0.4 / 1.6, rel=0.15)
    for stray in (chains[:1] + 1, chains[:1] * 3):
        assert long_nuts.convergence(np.concatenate([stray, chains[1:]]))[0] > 1.02


def test_the_reader_skips_the_mean_row_and_finds_keys_after_the_rows(tmp_path):
    path = tmp_path / "output.csv"
    path.write_text(
        "# method = variational\n# bvi_verdict = good\nlp__,a,b,c\n# eta = 1\n"
        "0,9,9,9\n0,1,2,nan\n0,3,4,nan\n# bvi_fit_seconds = 0.5\n"
    )
    keys, draws = binary.read_csv(path, ["b", "a"])
    assert keys == {"verdict": "good", "fit_seconds": 0.5}
    assert draws.tolist() == [[2, 1], [4, 3]]


def test_a_failed_run_and_a_confident_mistake_miss_their_targets():
    records = [{"name": "a", "failure": "exit 1"}, {"name": "b", "error": 0.3, "verdict": "good"}]
    missed = [check.target for check in accuracy.checks("stress", records) if check.met is False]
    assert [target.split(":")[0] for target in missed] == [
        "Failed runs",
        "Posteriors above 0.10",
        "`good` fits with an error above 0.25",
    ]


def test_tempering_matches_quadrature_on_a_sensor_with_a_mirror_image():
    data = json.loads((REPOSITORY / "stan/sensors.json").read_text())
    known = [[0.3, 0.5], [0.7, 0.5], [0.5, 0.9]]
    data |= {"N": 4, "known": known, "first": [1, 2], "second": [4, 4], "measured": [0.25, 0.3]}
    grid = np.stack(np.meshgrid(*[np.arange(0.001, 1, 0.002)] * 2), axis=2).reshape(-1, 2)
    distance = np.linalg.norm(grid[:, None] - known, axis=2)
    chance = np.exp(-0.5 * (distance / data["R"]) ** 2)
    fit = np.exp(-0.5 * ((distance[:, :2] - data["measured"]) / data["sigma"]) ** 2)
    mass = (chance[:, :2] * fit).prod(axis=1) * (1 - chance[:, 2])
    above = mass[grid[:, 1] > 0.5].sum() / mass.sum()

    sides = sensors.tempered_draws(data, seed=1, sweeps=900)[:, 0, 1] > 0.5
    ladders = sides.reshape(-1, sensors.LADDERS).mean(axis=0)
    assert abs(ladders.mean() - above) < 4 * ladders.std() / np.sqrt(len(ladders))
