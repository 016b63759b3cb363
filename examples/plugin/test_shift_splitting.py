import pytest
from shift_splitting import ShiftSplitting

import avex.testing


@pytest.mark.parametrize("check", avex.testing.splitting_checks(ShiftSplitting()), ids=str)
def test_conformance(check):
    check()
