"""What fixed point costs, as far as that is known without a simulator.

Start with `assess`, which gathers the figures into an `assessment.Assessment`. `noise` predicts SQNR and SNR
loss, and `requirements` checks the limits in ``[require]``.
"""
