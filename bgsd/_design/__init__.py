"""Looks, criteria, timeline and scenarios: immutable values, validated once."""
