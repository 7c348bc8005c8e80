"""The network: its architecture, its ansatz, and how its weights become gates and matrices."""
