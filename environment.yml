# For conda users. tests/test_packaging.py keeps this in step with pyproject.toml.
name: bgsd
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cachetools>=5.3
  - hatchling>=1.27
  - hypothesis
  - ipykernel>=6.29
  - jupyterlab>=4.2
  - jupytext>=1.16
  - matplotlib>=3.10
  - mpmath
  - mypy
  - nbval>=0.11
  - numba>=0.61
  - numpy>=2.2
  - openpyxl>=3.1
  - pandas-stubs
  - pandas>=2.2
  - papermill>=2.6
  - psutil>=5.9
  - pydantic>=2.9
  - pytest
  - pyyaml>=6.0
  - ruff
  - scipy>=1.16
  - threadpoolctl>=3.5
  - typer>=0.16
  - types-cachetools
  - types-pyyaml
  - pip
  - pip:
      - -e .
