"""Symmetric systems that are not definite, beside PARDISO and MUMPS."""
