"""Sweeps, sensitivity, gradients and optimal policy, for any model."""
