"""The parts of the `fitted` optimiser, in the order of a step.

`design` chooses the networks to measure. `likelihood` says how probable their counts are for any
states of the pairs, and `tomography` finds the likeliest states. `surrogate` trains the network on
those, with a correction from `mismatch` where the device does not behave as the model does.
"""
