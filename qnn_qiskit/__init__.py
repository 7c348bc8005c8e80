"""Deep dissipative quantum neural networks on Qiskit."""
