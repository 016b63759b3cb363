"""The paper's family at n=10^6 on PETSc, on one rank and on two."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from harness import peak_gigabytes, race, show

import avex

ROOT = Path(__file__).resolve().parents[1]


def on_each_rank(p: float) -> None:
    sys.path.append(str(ROOT / "examples" / "distributed"))
    from convection import assemble

    A, b = assemble(1000, 10, p)
    ((seconds, result),) = race(partial(avex.solve, A, b), repeats=3)
    assert (A * result.x - abs(result.x) - b).norm() <= 1e-8 * b.norm()
    peaks = A.comm.tompi4py().gather(peak_gigabytes())
    if peaks:
        print(json.dumps([result.nit, seconds, max(peaks)]))


def tables() -> Iterator[avex.Table]:
    rows = []
    for p in (0, -1):
        times = []
        for ranks in (1, 2):
            command = [ROOT / "scripts" / "petsc", "mpiexec", "-n", str(ranks), "python", __file__, str(p)]
            steps, seconds, peak = json.loads(subprocess.check_output(command))
            times.append(seconds)
            rows.append([p, ranks, steps, f"{seconds:.2f}", f"{times[0] / seconds:.2f}", f"{peak:.2f}"])
    header = ["p", "ranks", "steps", "seconds", "speed-up over one rank", "peak GB a rank"]
    yield avex.Table("PETSc, q=10, n=10^6, with no method named", header, rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        on_each_rank(float(sys.argv[1]))
    else:
        show(tables())
