"""The benchmarks' own instruments, against closed forms."""

import json
import os
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(REPOSITORY))

from bench import (
    accuracy,
    binary,
    calibration,
    isolate,
    long_nuts,
    measure,
    multilevel,
    peers,
    psis,
    race,
    workspace,
)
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


def test_correlations_are_scored_where_the_marginals_are_right():
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 100_000)
    reference = measure.Reference.of(["a", "b"], draws)
    score = reference.score(np.column_stack([draws[:, 0], rng.permutation(draws[:, 1])]))
    assert score["error"] == 0
    # Spearman's correlation of a Gaussian pair. Each estimate has a standard error below 0.0032.
    assert score["correlation_error"] == pytest.approx(6 / np.pi * np.arcsin(0.4), abs=0.018)


def test_a_long_variable_leaves_room_for_the_others_correlations(tmp_path):
    names = [f"z.{i}" for i in range(200)] + ["tau"]
    reference = measure.Reference.of(names, np.random.default_rng(0).normal(size=(50, 201)))
    reference.save(tmp_path / "saved.npz")
    kept = measure.Reference.load(tmp_path / "saved.npz").restricted(["z.0", "tau"])
    assert kept.correlated == ["z.0", "tau"]
    assert kept.correlations[0, 1] == reference.correlations[0, 1]


def test_smoothed_weights_find_a_pareto_tail_and_the_targets_variance():
    rng = np.random.default_rng(0)
    shape, scale = psis.pareto_fit(np.sort(3 * (rng.random(10_000) ** -0.5 - 1) / 0.5))
    # The standard errors are (1 + k) / 100 and 3 sqrt(2 + 2k) / 100.
    assert shape == pytest.approx(0.5, abs=0.06)
    assert scale == pytest.approx(3, abs=0.21)
    x = rng.normal(size=100_000)
    weights = psis.smoothed_weights(x**2 / 2 * (1 - 1 / 1.2))
    standard_error = np.sqrt(weights**2 @ (x**2 - 1.2) ** 2)
    assert weights @ x**2 == pytest.approx(1.2, abs=4 * standard_error)


def entry(name, ours, **rivals):
    """A race with the given seconds. None is a run that was stopped at 20."""
    times = {race.OURS: ours} | {key.replace("_", "-"): value for key, value in rivals.items()}
    runs = {method: [{"seconds": s} if s else peers.capped(20)] for method, s in times.items()}
    return race.Race(workspace.Case(name, Path(), Path()), runs)


def test_ratios_are_paired_and_one_limit_holds_for_both_sides():
    races = [
        entry("a", 1, nuts=2, nuts_rs=8, nuts_rs_low_rank=3),
        entry("b", 0.1, nuts=None, nuts_rs=0.5, nuts_rs_low_rank=None),
        entry("c", None, nuts=10, nuts_rs=20, nuts_rs_low_rank=20),
        entry("d", None, nuts=None, nuts_rs=None, nuts_rs_low_rank=None),
    ]
    checks = multilevel.race_checks(races)
    assert [(check.measured, check.met) for check in checks] == [
        ("2", False),
        ("0.5 c", False),
        ("3", False),
    ]


def test_a_hard_model_may_be_wrong_only_if_it_is_not_good():
    def met(name, error, verdict):
        checks = accuracy.checks("mixed", [{"name": name, "error": error, "verdict": verdict}])
        return all(check.met for check in checks if check.target.startswith(name))

    assert met("guimmun", 0.2, "rough") and met("guimmun", 0.14, "good")
    assert not met("guimmun", 0.2, "good")
    assert met("exam", 0.09, "good")
    assert not met("exam", 0.09, "rough") and not met("exam", 0.11, "good")


def test_a_fit_that_ended_on_a_limit_is_no_evidence_for_the_verdict():
    records = [
        {"error": 3, "verdict": "poor", "stop_reason": "component_limit"},
        {"error": 3, "verdict": "rough", "stop_reason": "stalled"},
    ]
    assert calibration.counts(records)[-1] == ["Above 0.25", 2, 0, 1, 0, 0, 1]


def test_a_limit_stops_the_work_but_not_what_follows_it():
    with pytest.raises(isolate.OutOfTime):
        isolate.isolated(lambda: sum(range(10**12)), None, 0.05, then=str)
    assert isolate.isolated(lambda: 7, 0.3, None, then=lambda n: time.sleep(0.4) or n) == 7


@pytest.mark.skipif(not find_spec("stanli"), reason="needs bench/requirements.txt")
def test_a_missed_target_changes_the_exit_code(tmp_path):
    def bench(*flags):
        words = [
            "--only",
            "^four_gaussians$",
            "--work",
            tmp_path,
            "--binary",
            os.environ["BVI_STAN"],
        ]
        command = [sys.executable, "-m", "bench", "accuracy", "paper", *words, "--", *flags]
        return subprocess.run(command, cwd=REPOSITORY, capture_output=True, check=False, text=True)

    assert bench().returncode == 0
    starved = bench("--max-components", "1")
    assert starved.returncode == 3
    assert "Missed: four_gaussians, error" in starved.stderr
