"""Random paths of the price. Arrays here have time on their second last axis and paths on their last."""
