"""Reads the files that users bring, and writes the package's own files safely.

`source` finds a file's format. `array_files`, `tables` and `circuit_files` then read it as an
array, a table or circuits. `state_files`, `target_files`, `graphs` and `observables` decide what
those mean, and are what the rest of the package calls.
"""
