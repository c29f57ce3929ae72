"""Compiled programs: how they are made, and kept in memory and on disk."""
