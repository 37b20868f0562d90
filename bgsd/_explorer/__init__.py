"""Controls for a design in JupyterLab."""
