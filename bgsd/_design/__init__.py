"""Plain values, validated once: endpoint, looks, rules, timeline, scenarios and targets."""
