"""The market, its curves and dividends, and the lists of times in them."""
