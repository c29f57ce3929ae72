"""From files to `Quotes`. This is host code: it is never traced."""
