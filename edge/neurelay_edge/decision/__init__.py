"""From probabilities and signal quality to states and commands."""
