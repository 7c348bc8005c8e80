"""The snapshots of IBM's devices that come with its client, simulated with their noise."""
