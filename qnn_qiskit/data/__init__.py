"""Training data: input states, and the targets that the outputs are compared with."""
