"""A book is all the options of one call. Here the host checks it and fits it to a few compiled programs."""
