"""Multilevel CCCG: smoothed aggregation, with CCF as the smoother and the complete factor below."""
