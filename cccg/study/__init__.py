"""Sweeps of matrices × orderings × η, as in chapter 6 of Carmo (2005)."""

from cccg.study.row import Row
from cccg.study.sweep import load, run
from cccg.study.table import Table

__all__ = ["Row", "Table", "load", "run"]
