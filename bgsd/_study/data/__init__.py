"""From a table, as it was delivered, to each arm's summary and an account of what was read."""

from typing import Any


def read_arms(endpoint: Any, data: Any, columns: Any, labels: Any) -> list[dict[str, Any]]:
    """The control and the treatment arm's summaries alone."""
    from bgsd._study.data import arms, options

    chosen = options.DataOptions(columns=columns or {}, labels=labels or {})
    return list(arms.read_arms(endpoint, data, chosen).summaries.values())
