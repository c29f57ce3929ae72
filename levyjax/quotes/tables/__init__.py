"""From rows of text cells to a frame with one row an option."""
