"""Each Jupyter kernel of the tests collects garbage as seldom as those that bgsd starts."""

__import__("gc").set_threshold(200_000)  # leaves no name behind for a notebook to lean on
