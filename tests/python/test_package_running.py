"""The Python package while it works: progress, other threads, Ctrl-C and Dask."""

import signal
import subprocess
import sys
import threading

import bvi_stan
import pytest
from outputs import HERE

CAUCHY = "parameters { real x; } model { x ~ cauchy(0, 1); }"
ENDLESS = {"algorithm": "paper", "max_components": 10**6, "threads": 1}
STUCK = """parameters { real x; }
    model { real s = x; while (s < positive_infinity()) s = 0.5 * s + 1; s ~ std_normal(); }"""
SLOW_ROWS = """parameters { real x; } model { x ~ std_normal(); }
    generated quantities { real slow = 0; for (i in 1:1000) slow += normal_rng(0, 1); }"""


def interrupt(words, after="", **arguments):
    """Sends Ctrl-C once the progress of a fit shows `words`, and then runs `after`."""
    script = f"""if True:
        import signal, threading, bvi_stan
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.alarm(20)  # Or else a fit that never shows the words would never end.
        try:
            bvi_stan.fit(**{arguments!r})
        except KeyboardInterrupt:
            print("stopped")
            {after}
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        try:
            assert any(words in line for line in child.stderr)
            child.send_signal(signal.SIGINT)
            output, _ = child.communicate(timeout=60)
        finally:
            child.kill()
    assert child.returncode == 0
    return output.split()


def test_ctrl_c_stops_a_fit_and_keeps_the_best_so_far(tmp_path):
    saved = str(tmp_path / "fit.json")
    again = f"print(bvi_stan.load({saved!r}, code={CAUCHY!r}).diagnostics['stop_reason'])"
    said = interrupt("round", again, code=CAUCHY, save_fit=saved, **ENDLESS)
    assert said == ["stopped", "interrupted"]


def test_ctrl_c_stops_drawing_and_a_model_that_never_returns():
    assert interrupt("draw ", code=SLOW_ROWS, draws=10**7, threads=1) == ["stopped"]
    assert interrupt("fitting", code=STUCK, threads=1) == ["stopped"]


@pytest.mark.filterwarnings("ignore::bvi_stan.VerdictWarning")
def test_other_threads_run_during_a_quiet_fit(tmp_path, capfd):
    saved, seen = tmp_path / "fit.json", []
    options = {"save_fit": saved, "max_seconds": 1.5, "show_progress": False, **ENDLESS}
    worker = threading.Thread(target=bvi_stan.fit, kwargs={"code": CAUCHY, **options})
    worker.start()
    while worker.is_alive():
        seen.append(saved.exists() and '"assessment":null' in saved.read_text())
        worker.join(0.005)
    # Only a running fit has no assessment. Progress alone would let us look ten times a second.
    assert sum(seen) > 20
    assert capfd.readouterr() == ("", "")


def test_the_calibration_example_runs_on_dask(tmp_path):
    example = HERE.parents[1] / "python/examples/calibration.py"
    flags = ["--datasets=4", "--workers=1", f"--plot={tmp_path / 'ranks.svg'}"]
    run = subprocess.run(
        [sys.executable, example, *flags], capture_output=True, check=False, text=True
    )
    assert run.returncode == 0 and "4 fits" in run.stdout and "0 failed" in run.stdout, run.stderr
    assert "<svg" in (tmp_path / "ranks.svg").read_text()
