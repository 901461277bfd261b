import json
import os

import pytest
from outputs import SHAPES, Y, bvi_stan

# With no compiler, a program that stanli refuses cannot set off a download of BridgeStan.
if "BRIDGESTAN" not in os.environ:
    os.environ["CXX"] = "false"

COMPOUND = """
parameters { real x; }
model { x ~ std_normal(); }
generated quantities {
  complex_vector[2] z = [to_complex(x, 1), to_complex(2, -x)]';
  tuple(real, vector[2]) pair = (x, [3, 2 * x]');
  array[2] tuple(real, int) pairs = {(x, 1), (-x, 2)};
}
"""


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    # The header records this name, which is full of what readers look for in comments.
    name = "Step size = 1 seconds (Warm-up) # é.json"
    path = tmp_path_factory.mktemp("data") / name
    path.write_text(json.dumps({"y": Y.tolist()}))
    return path


def fit(folder, *flags):
    bvi_stan("--seed", 1, "--output", folder / "draws.csv", *flags)
    return folder / "draws.csv"


@pytest.fixture(scope="session")
def variational(tmp_path_factory, data):
    return fit(tmp_path_factory.mktemp("variational"), "--model", SHAPES, "--data", data)


@pytest.fixture(scope="session")
def sample(tmp_path_factory, data):
    flags = ["--model", SHAPES, "--data", data, "--layout", "sample"]
    return fit(tmp_path_factory.mktemp("sample"), *flags)


@pytest.fixture(params=["variational", "sample"])
def either_layout(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def compound(tmp_path_factory):
    """Draws with complex numbers and tuples, which only a compiled model can have."""
    if "BRIDGESTAN" not in os.environ:
        pytest.skip("needs BRIDGESTAN")
    folder = tmp_path_factory.mktemp("compound")
    (folder / "compound.stan").write_text(COMPOUND)
    return fit(folder, "--model", folder / "compound.stan", "--engine", "bridgestan", "--offline")
