"""CmdStanPy runs a launcher as it would a compiled model, under versions 1.3 and 2.0."""

import shutil
import subprocess

import cmdstanpy
import numpy as np
import pytest
from outputs import BINARY, SHAPES, Y, bvi_stan, check_shapes, columns, keys

DATA = {"y": Y}
# No one Gaussian comes near a funnel this narrow.
FUNNEL = """
parameters { real v; vector[20] x; }
model { v ~ normal(0, 3); x ~ normal(0, exp(v)); }
"""


def launcher(folder, model, *flags):
    bvi_stan("launcher", "--model", model, "--output", folder / "model", *flags)
    return cmdstanpy.CmdStanModel(exe_file=folder / "model")


def csv_of(fit):
    return getattr(fit, "csv_file", None) or fit.runset.csv_files[0]


@pytest.fixture(scope="module")
def shapes(tmp_path_factory):
    return launcher(tmp_path_factory.mktemp("launcher"), SHAPES)


def test_variational_gives_the_draws_of_the_main_command(shapes, variational):
    fit = shapes.variational(data=DATA, seed=1)
    check_shapes(lambda name: fit.stan_variable(name, mean=False), variational)


def test_every_argument_of_advi_is_accepted(shapes, tmp_path):
    version_1 = cmdstanpy.__version__.startswith("1.")
    fit = shapes.variational(
        **{"save_latent_dynamics" if version_1 else "save_diagnostics": True},
        data=DATA,
        seed=2**32 - 1,
        inits=0.5,
        output_dir=tmp_path,
        sig_figs=3,
        save_profile=True,
        algorithm="fullrank",
        iter=10,
        grad_samples=2,
        elbo_samples=5,
        eta=0.1,
        adapt_engaged=True,
        adapt_iter=7,
        tol_rel_obj=0.5,
        eval_elbo=3,
        draws=25,
        refresh=10,
    )
    mu = fit.stan_variable("mu", mean=False)
    assert mu.shape == (25,) and all(float(f"{value:.3g}") == value for value in mu)
    header = keys(csv_of(fit))
    assert header["bvi_seed"] == str(2**32 - 1)

    (diagnostic,) = tmp_path.glob("*diagnostic*")
    assert "# iter,time_in_seconds,ELBO" in diagnostic.read_text()
    trace = np.loadtxt(diagnostic, delimiter=",", ndmin=2)
    assert trace[0, 0] == 1 and trace[-1, 2] == pytest.approx(float(header["bvi_elbo"]), abs=0.1)


def test_flags_and_awkward_relative_paths_are_kept(tmp_path, monkeypatch):
    home = tmp_path / 'it\'s $HOME `here` "é"'
    (home / "parts").mkdir(parents=True)
    shutil.copy(SHAPES, home / "parts/shapes.stan")
    (home / "my model.stan").write_text("#include shapes.stan\n")
    monkeypatch.chdir(home)
    flags = "--algorithm paper --max-components 2 --covariance diagonal --max-seconds 60.5"
    model = launcher(home, "my model.stan", "--include-path", "parts", "--resample", *flags.split())
    monkeypatch.chdir(tmp_path)

    header = keys(csv_of(model.variational(data=DATA, seed=1, require_converged=False)))
    assert header["bvi_algorithm"] == "paper" and header["bvi_covariance"] == "diagonal"
    assert header["bvi_resampled"] == "1" and int(header["bvi_components"]) <= 2


def test_a_poor_verdict_counts_as_not_converged(tmp_path):
    (tmp_path / "funnel.stan").write_text(FUNNEL)
    model = launcher(tmp_path, tmp_path / "funnel.stan", "--max-components=1", "--covariance=dense")
    with pytest.raises(RuntimeError, match="may not have converged"):
        model.variational(seed=1)
    fit = model.variational(seed=1, require_converged=False)
    assert keys(csv_of(fit))["bvi_verdict"] == "poor"


def test_errors_reach_the_python_user(shapes, tmp_path):
    with pytest.raises(RuntimeError, match=r"Error: .*\by\b"):
        shapes.variational(data={"y": [1, 2]})
    (tmp_path / "broken.stan").write_text("parameters { real x; }\nmodel { x ~ nonesuch(); }")
    with pytest.raises(RuntimeError, match="(?s)line 2.*nonesuch"):
        launcher(tmp_path, tmp_path / "broken.stan").variational()


@pytest.mark.parametrize("method", ["sample", "optimize", "pathfinder"])
def test_other_methods_are_refused(shapes, method):
    with pytest.raises(RuntimeError, match="method=variational only"):
        getattr(shapes, method)(data=DATA)


def test_info_names_a_version_that_front_ends_accept(shapes):
    info = shapes.exe_info()
    assert (info["stan_version_minor"], info["STAN_THREADS"]) == ("37", "false")


def test_cmdstan_s_own_command_line_works(shapes, data, tmp_path):
    def run(*arguments):
        command = [shapes.exe_file, "variational", "data", f"file={data}", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, check=False, text=True)

    draws = []
    for chain in ["id=1", "id=2", "id=1"]:
        assert run("random", "seed=5", chain).returncode == 0
        draws.append(columns(tmp_path / "output.csv")["mu"].tolist())
    assert draws[0] == draws[2] != draws[1]
    for fault in [["draws=5"], ["output", f"diagnostic_file={data}"]]:
        failed = run(*fault)
        assert failed.returncode == 1 and failed.stderr.startswith("Error: ")


def test_a_launcher_needs_a_model_and_never_replaces_it(tmp_path):
    def status(model, output):
        command = [BINARY, "launcher", "--model", model, "--output", output]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode

    shutil.copy(SHAPES, tmp_path)
    assert status("absent.stan", "model") == 1 and status("shapes.stan", "./shapes.stan") == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == [SHAPES.read_text()]
