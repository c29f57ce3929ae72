"""Contracts that are watched continuously, by Wiener-Hopf factorisation. docs/continuous.md derives it."""
