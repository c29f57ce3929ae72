"""Models, one family a file. They know no contract and no method."""
