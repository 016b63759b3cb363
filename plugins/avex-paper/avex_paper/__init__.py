"""Experiments of Miao, Xiong and Wen, "An inexact Picard iteration method for absolute value equation"."""

from avex_paper.experiment import PaperExperiment
from avex_paper.family import convection_diffusion
from avex_paper.published import Cell, paper_solver, published_cells

__all__ = ["Cell", "PaperExperiment", "convection_diffusion", "paper_solver", "published_cells"]
