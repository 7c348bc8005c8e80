"""Where overlaps are measured: the exact engine, Aer, a fake device or IBM."""
