"""Integration along a branch cut (Levendorskii and Xie, 2010).

Per unit of forward, at k = log(strike/forward), a European is the integral up a vertical line of
exp((1 − p)·k)·E (S/F)^p/(2πi·p·(p − 1)), plus residues. `paths` wraps that line around a cut,
`terms` puts quadrature nodes on the result, and `method` picks a path for each strike and sums.
"""
