"""ArviZ, stanio and CmdStan's stansummary read our output."""

import csv
import importlib.metadata
import subprocess

import arviz
import cmdstanpy
import numpy as np
import stanio
from outputs import DRAWS, check_shapes, columns


def test_arviz_does_not_count_the_mean_row(either_layout):
    posterior = arviz.from_cmdstan(str(either_layout)).posterior
    assert posterior.sizes["chain"] == 1
    check_shapes(lambda name: posterior[name].values[0], either_layout)


def test_arviz_takes_the_sample_layout_from_cmdstanpy(sample):
    fit = arviz.from_cmdstanpy(cmdstanpy.from_output_files(str(sample)), log_likelihood="log_lik")
    check_shapes(lambda name: fit.posterior[name].values[0], sample)
    assert fit.log_likelihood["log_lik"].shape == (1, DRAWS, 8)


def read_with_stanio(path):
    header, values = stanio.read_csv(str(path))
    return stanio.stan_variables(stanio.parse_header(header), values.reshape(-1, values.shape[-1]))


def test_stanio_reshapes_by_position(sample):
    check_shapes(read_with_stanio(sample).get, sample)


def test_stanio_reads_complex_numbers_and_tuples(compound):
    # stanio knows nothing of methods, so its first row is the mean.
    read = {name: values[1:] for name, values in read_with_stanio(compound).items()}
    x = columns(compound)["x"]
    np.testing.assert_array_equal(read["z"], np.column_stack([x + 1j, 2 - 1j * x]))
    assert read["pair"][7][0] == x[7] and tuple(read["pairs"][7, 1]) == (-x[7], 2)


def test_stansummary_summarises_just_the_draws(either_layout, tmp_path):
    prophet = importlib.metadata.distribution("prophet")
    program = next(file.locate() for file in prophet.files if file.stem == "stansummary")
    table = tmp_path / "summary.csv"
    command = [program, "--sig_figs=12", f"--csv_filename={table}", either_layout]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert f"iter={DRAWS}" in run.stdout.replace("(", "").replace(")", "")

    lines = (line for line in table.read_text().splitlines() if not line.startswith("#"))
    summary = {row["name"]: row for row in csv.DictReader(lines)}
    written = columns(either_layout)
    for name in ["log_p__", "mu", "M[1,3]", "M[2,1]", "A[3,1,2]", "s[2]"]:
        draws = written[name.replace("[", ".").replace(",", ".").rstrip("]")]
        found = [float(summary[name]["Mean"]), float(summary[name]["StdDev"])]
        np.testing.assert_allclose(found, [draws.mean(), draws.std(ddof=1)], rtol=1e-8)
