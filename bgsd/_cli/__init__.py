"""The ``bgsd`` command."""
