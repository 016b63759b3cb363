"""The paper's published figures and solver settings."""

import csv
from importlib import resources

import attrs

import avex


@attrs.frozen
class Cell:
    """One cell of the paper's tables, as printed."""

    p: int = attrs.field(converter=int)
    q: int = attrs.field(converter=int)
    m: int = attrs.field(converter=int)
    splitting: str
    alpha: float = attrs.field(converter=float)
    iterations: int = attrs.field(converter=int)
    cpu_seconds: float = attrs.field(converter=float)
    residual: float = attrs.field(converter=float)

    @property
    def misprinted(self) -> bool:
        """Whether this is the cell whose printed residual repeats that of q=1."""
        return (self.p, self.q, self.m, self.splitting) == (0, 100, 40, "hss")


def published_cells() -> list[Cell]:
    """All 64 cells."""
    text = resources.files("avex_paper").joinpath("published.csv").read_text(encoding="utf-8")
    return [Cell(**row) for row in csv.DictReader(text.splitlines())]


def paper_solver(splitting: avex.InnerSplitting | str) -> avex.Solver:
    """Picard with the paper's stopping rules. The paper states a cap of 500, but four cells exceed it."""
    return avex.Solver(
        method=avex.Picard(),
        splitting=splitting,
        stop=avex.RelativeResidual(1e-7) | avex.MaxIterations(1000),
        inner_stop=avex.RelativeResidual(1e-2) | avex.MaxIterations(10),
    )
