"""From files, archives, data frames and JSON to rows of text cells."""
