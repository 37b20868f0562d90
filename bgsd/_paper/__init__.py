"""The paper's notebooks: what they call, and `bgsd reproduce`."""
