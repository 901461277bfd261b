"""maturin's build backend, with the bvi-stan command added to the wheel.

maturin packs an extension or an executable, but not both. The executable goes in as one of the
wheel's scripts, so that it starts with no Python in front of it.
"""

from __future__ import annotations

import argparse
import importlib.util
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import maturin

# As in pyproject.toml.
SCRIPTS = Path("target/wheel-data/scripts")


def _provide_libclang() -> None:
    """Points bindgen at the libclang wheel, unless the user has chosen another."""
    spec = importlib.util.find_spec("clang")
    if "LIBCLANG_PATH" in os.environ or spec is None or spec.origin is None:
        return
    os.environ["LIBCLANG_PATH"] = str(Path(spec.origin).with_name("native"))
    if sys.platform != "win32":
        # The wheel lacks stddef.h and its kin, so the C compiler lends its own.
        headers = subprocess.check_output(["cc", "-print-file-name=include"], text=True).strip()
        given = os.environ.get("BINDGEN_EXTRA_CLANG_ARGS", "")
        os.environ["BINDGEN_EXTRA_CLANG_ARGS"] = f"-I{headers} {given}"


def _profile(settings: Mapping[str, Any] | None) -> str:
    """The Cargo profile that maturin is asked for, so that the library is built only once."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--profile", default="release")
    return str(parser.parse_known_args(maturin.get_maturin_pep517_args(settings))[0].profile)


def _build_command(profile: str) -> None:
    if shutil.which("cargo") is None:
        sys.exit("Building bvi-stan needs Rust (https://rustup.rs). A built wheel needs none.")
    _provide_libclang()
    build = ["cargo", "rustc", f"--profile={profile}", "--locked", "--bin=bvi-stan"]
    build += ["--message-format=json-render-diagnostics", "--", "-Cstrip=symbols"]
    messages = map(json.loads, subprocess.check_output(build).splitlines())
    shutil.copy(next(m["executable"] for m in messages if m.get("executable")), SCRIPTS)


def _hook(maturins: Callable[..., str], *, builds: bool = False) -> Callable[..., str]:
    def hook(
        folder: str, config_settings: Mapping[str, Any] | None = None, *rest: Any, **named: Any
    ) -> str:
        # maturin insists on the folder, even for the metadata.
        SCRIPTS.mkdir(parents=True, exist_ok=True)
        try:
            if builds:
                _build_command(_profile(config_settings))
            return maturins(folder, config_settings, *rest, **named)
        finally:
            # Without it `maturin build` fails, where it would pack a stale command or none.
            shutil.rmtree(SCRIPTS.parent)

    return hook


build_wheel = _hook(maturin.build_wheel, builds=True)
build_editable = _hook(maturin.build_editable, builds=True)
build_sdist = _hook(maturin.build_sdist)
prepare_metadata_for_build_wheel = _hook(maturin.prepare_metadata_for_build_wheel)
prepare_metadata_for_build_editable = prepare_metadata_for_build_wheel
