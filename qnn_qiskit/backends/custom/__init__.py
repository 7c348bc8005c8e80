"""A user's own Qiskit backend or sampler, which the code here calls a runner.

- `sampler`: running circuits on it.
- `inspection`: reading its backend, noise and options, so that a run folder notices a change.
"""
