"""Contracts that are monitored continuously, by Wiener-Hopf factorisation. docs/continuous.md derives it."""
