"""What everything else stands on: vectors, errors, options, limits, kernels, ranks and threads."""
