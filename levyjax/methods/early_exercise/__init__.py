"""Methods for American options in a flat market."""
