"""From a spec to a verdict and its proof folder. Private."""
