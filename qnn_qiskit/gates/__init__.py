"""Lists of gates: their one type, how they are fused, and their matrices and derivatives."""
