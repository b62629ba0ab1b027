"""Each example ends with a model error that it prints, and does what it teaches."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_an_example_lowers_the_model_error(name, tmp_path):
    done = subprocess.run([sys.executable, EXAMPLES / name], cwd=tmp_path, capture_output=True, text=True, check=True)
    errors = [float(number) for number in re.findall(r"(\d+) m/s", done.stdout.splitlines()[-1])]
    assert errors[-1] < 0.6 * min(errors[:-1])
