"""Searches over designs, made by calling an engine."""
