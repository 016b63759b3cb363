import json

import numpy as np
import pytest
from helpers import assert_complementary, assert_solved

import avex


@pytest.mark.parametrize("spec", ["planted-gave:n=30", "planted-ave:n=60", "convection-diffusion:m=15,p=-1"])
def test_the_plan_is_what_the_default_runs(spec):
    problem = avex.create("problems", spec)
    plan = avex.plan(problem.A, problem.B)
    assert isinstance(plan, list) and all(isinstance(stage, avex.Stage) and stage.reason for stage in plan)
    default, replayed = (
        avex.solve(problem.A, problem.b, problem.B, method=m) for m in (None, avex.Fallback(plan))
    )
    assert_solved(replayed, problem.A, problem.b, problem.B)
    assert replayed.attempts == default.attempts


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_for_a_complementarity_problem(seed):
    M, q = np.random.default_rng(seed).uniform(0.01, 1, (2, 60, 60))
    q = q[0] - 0.7
    default, replayed = (avex.solve_lcp(M, q, method=m) for m in ("auto", avex.Fallback(avex.plan_lcp(M))))
    assert_complementary(replayed, M, q)
    assert replayed.attempts == default.attempts


@pytest.mark.parametrize(("command", "plan"), [("solve", avex.plan), ("lcp", avex.plan_lcp)])
def test_the_commands_print_it(command, plan, cli, tmp_path):
    np.save(path := tmp_path / "A.npy", A := np.array([[4.0, -1], [-2, 5]]))
    status, text, _ = cli(command, path, "--plan")
    assert status == 0 and text == f"{plan(A)}\n" and len(text.splitlines()) == len(plan(A)) + 2
    assert [row["reason"] for row in json.loads(cli(command, path, "--plan", "--json")[1])["plan"]] == [
        stage.reason for stage in plan(A)
    ]
    assert cli(command, path, "--plan", "--method", "newton")[0] == 2
