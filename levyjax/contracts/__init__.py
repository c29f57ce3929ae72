"""Contracts: plain data whose fields broadcast, one entry an option."""
