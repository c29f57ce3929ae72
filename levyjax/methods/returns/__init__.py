"""What the methods share that work from the transforms of the returns between dates."""
