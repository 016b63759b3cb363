import pytest
from petsc_runs import needs_petsc, on_ranks

pytestmark = needs_petsc


@pytest.mark.parametrize("ranks", [1, 2, 3], ids="ranks{}".format)
@pytest.mark.parametrize(
    "check", ["set_ups", "complementarity", "uneven_shares", "giants", "workspace", "ownership", "messages"]
)
def test_on_ranks(check, ranks):
    on_ranks(ranks, "plugins/avex-petsc/tests/faults_on_ranks.py", check)
