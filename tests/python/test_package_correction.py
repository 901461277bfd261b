"""The Python package corrects a fit as the command does, on the threads that it was given."""

import pickle
import subprocess
import sys
from pathlib import Path

import bvi_stan
import numpy as np
import pytest
from outputs import bvi_stan as command
from outputs import columns, keys

# No small mixture of Gaussians comes near so many skewed parameters. The evidence is 1.
SKEWED = "parameters { vector<lower=0>[80] x; } model { target += exponential_lpdf(x | 1); }"
SCHOOLS = """
transformed data { vector[8] y = linspaced_vector(8, -1, 1); }
parameters { real<lower=0> tau; vector[8] x; }
model { tau ~ std_normal(); x ~ normal(0, tau); y ~ normal(x, 1); }
"""
CORRELATED = "parameters { real x, y; } model { x ~ std_normal(); y ~ normal(x, 1.5); }"
# One dense block of locals, whose Hessian is measured on many threads.
RIDGE = """
transformed data {
  matrix[100, 70] X = to_matrix(normal_rng(rep_vector(0, 7000), 1), 100, 70);
  array[100] real y = normal_rng(X * rep_vector(0.3, 70), 1);
}
parameters { real<lower=0> tau, sigma; vector[70] b; }
model { [tau, sigma] ~ std_normal(); b ~ normal(0, tau); y ~ normal(X * b, sigma); }"""


@pytest.fixture(scope="module")
def skewed() -> bvi_stan.Fit:
    return bvi_stan.fit(code=SKEWED, seed=1)


@pytest.mark.filterwarnings("error")
def test_a_fit_is_corrected_by_default_as_by_the_command(
    skewed: bvi_stan.Fit, tmp_path: Path
) -> None:
    assert skewed.verdict == "good" and skewed.correction != "none"
    # Four standard errors of the mean of 80 parameters, at an ESS of 400.
    assert skewed.stan_variable("x").mean() == pytest.approx(1, abs=4 / (80 * 400) ** 0.5)
    assert abs(skewed.log_marginal_likelihood) < 4 * skewed.log_marginal_likelihood_se < 2
    np.testing.assert_array_equal(skewed.draw(seed=1).draws(), skewed.draws())

    model, output = tmp_path / "m.stan", tmp_path / "out.csv"
    model.write_text(SKEWED)
    command("--model", model, "--seed", 1, "--output", output)
    assert keys(output)["bvi_correction"] == skewed.correction
    np.testing.assert_allclose(columns(output)["x.1"], skewed.stan_variable("x")[:, 0], rtol=1e-6)


def test_polish_false_gives_the_approximation_alone(skewed: bvi_stan.Fit) -> None:
    with pytest.warns(bvi_stan.VerdictWarning):
        drawn = skewed.draw(polish=False)
    with pytest.warns(bvi_stan.VerdictWarning):
        fitted = bvi_stan.fit(code=SKEWED, polish=False, max_seconds=0.2)
    for alone in (drawn, fitted):
        assert alone.correction == "none" and not alone.log_marginal_likelihood_reliable
    with pytest.warns(bvi_stan.BviWarning, match="not reliable"):
        assert np.isfinite(drawn.log_marginal_likelihood)


def test_a_corrected_fit_writes_the_same_csv_after_pickling(
    skewed: bvi_stan.Fit, tmp_path: Path
) -> None:
    def written(fit: bvi_stan.Fit) -> list[str]:
        fit.write_csv(tmp_path / "out.csv")
        lines = (tmp_path / "out.csv").read_text().splitlines()
        return [line for line in lines if "seconds" not in line]

    with pytest.warns(bvi_stan.VerdictWarning):
        starved = bvi_stan.fit(code=CORRELATED, covariance="diagonal", max_components=1, seed=1)
    with pytest.warns(bvi_stan.VerdictWarning):
        drawn = starved.draw(seed=1)
    fits = [starved, drawn, bvi_stan.fit(code=SCHOOLS, seed=1), skewed]
    assert [fit.correction for fit in fits] == ["none", "none", "weights", "chains"]
    for fit in fits:
        assert written(pickle.loads(pickle.dumps(fit))) == written(fit)


@pytest.mark.skipif(sys.platform != "linux", reason="counts the threads in /proc")
def test_one_thread_is_honoured_by_the_chains_and_the_outputs(tmp_path: Path) -> None:
    script = f"""if True:
        import os, threading, time
        # Any pool but the fit's own would have this many.
        os.environ["RAYON_NUM_THREADS"] = "32"
        import bvi_stan
        model = bvi_stan.Model(code={RIDGE!r}, threads=1)
        counts = []
        def count():
            while True:
                counts.append(len(os.listdir("/proc/self/task")))
                time.sleep(0.001)
        threading.Thread(target=count, daemon=True).start()
        before = len(os.listdir("/proc/self/task"))
        fit = model.fit(integrate_out="b", polish=True, seed=1)
        fit.write_csv("out.csv"), fit.report(), fit.save("fit.json")
        print(fit.correction, max(counts) - before)
    """
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        capture_output=True,
        check=False,
        text=True,
        timeout=120,
    )
    assert run.returncode == 0, run.stderr
    correction, added = run.stdout.split()
    # The pool's thread, which waits for the chains' thread, and one of a pool that is ending.
    assert correction == "chains" and 1 <= int(added) <= 3
