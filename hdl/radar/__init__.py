"""The burst stage: it measures each pulse's transmit phase and takes it out of the bins."""
