"""European spreads by the two-dimensional transform (Hurd and Zhou, 2010).

Prices here are calls with a strike of zero or more, per unit of the long asset's forward. The logs of
the short asset's forward and of the strike, in that unit, are x and k; b and c are their conjugates.
"""
