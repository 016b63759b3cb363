"""Every example checks its own answer, so running it is the test."""

import pytest
from helpers import ROOT, run_python


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_example(script, tmp_path):
    assert run_python(script, cwd=tmp_path).stdout
