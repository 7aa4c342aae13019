"""Matrices with known spectra."""

import functools

import numpy as np
import scipy.sparse as sp

import cccg


def grid(*shape):
    """The Laplacian with a held rim, and its rising eigenvalues."""
    lines = (4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2 for n in shape)
    return cccg.gallery.poisson(shape), np.sort(functools.reduce(np.add.outer, lines), axis=None)


def free(A):
    return sp.csr_array(A - sp.diags_array(A.sum(axis=1)))
