"""Random times as users write them, with ties planted among them."""

import numpy as np

# An American's steps are no part of the interface, so these are just the fractions that steps tend to end at.
_STEP_ENDS = (1 / 45, 1 / 9, 21 / 45, 1 / 9, 21 / 45, 1 / 16, 1 / 5, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4)
LISTED = 4


def nudged(time, ulps):
    """The next float above or below, or the time itself. Today stays today."""
    return np.where(time > 0, np.nextafter(time, time + ulps), time)[()]


class Times:
    """A maturity, and lists of times that fall on it, on the contract's dates and on one another."""

    def __init__(self, draw, count, expired):
        self.draw, self.taken = draw, []
        days, months = draw.rng.integers(20, 731), draw.rng.integers(1, 25)
        self.span = draw.pick(days / 365, months / 12, np.cumsum(np.full(months, 1 / 12))[-1])
        self.maturity = 0.0 if expired else self.span
        self.landmarks = [self.span * fraction for fraction in _STEP_ENDS]
        if count:
            self.landmarks = [k * self.span / count for k in range(1, count)]

    def dates(self, early):
        """A contract's list. It may start today, and it ends at maturity or before, or else very `early`."""
        end = self.span * (self.draw.uniform(0.05, 0.2) if early else 1.0)
        steps = self.draw.rng.integers(1, 5, LISTED)
        dates = np.cumsum(steps * (end / (steps.sum() + self.draw.pick(0, 0, 1))))
        dates[0] *= self.draw.pick(1, 1, 1, 0)
        self.landmarks = list(dates[dates > 0])
        return dates

    def tie(self):
        """A time that something else has too, or an ulp to one side of it."""
        others = self.draw.pick([self.span], self.landmarks, self.landmarks, self.taken or self.landmarks)
        return nudged(self.draw.pick(*others), self.draw.pick(-1, 0, 0, 1))

    def events(self):
        """Two times in order: a tie, and a whole number of days, which may lie beyond maturity."""
        tie = self.tie()
        days = np.arange(2, 1.2 * 365 * self.span) / 365
        pair = sorted([tie, self.draw.pick(*days[abs(days - tie) > 1 / 365])])
        self.taken += pair
        return np.array(pair)

    def knots(self):
        """Two `events`, and a time well after them for the last period to end at."""
        return np.append(self.events(), 2 * self.span + 1)
