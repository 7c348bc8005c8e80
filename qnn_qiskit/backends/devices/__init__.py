"""Devices with a coupling map and a calibration, whether real or fake.

- `chip`: a device's couplers, its error rates, and the record of its tiles.
- `device`: transpiling for a device, checking a circuit against it, and timing a shot.
- `line`: laying a wide network on a line of qubits, with no SWAP.
- `placements`: choosing the qubits for several copies of one circuit.
- `tiles`: joining those copies into one circuit, and taking it apart again.
- `job_size`: how many bindings fit in one of IBM's jobs.
"""
