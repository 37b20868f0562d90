"""What every floor stands on: checks, threads and kernels, and how a result shows itself."""
