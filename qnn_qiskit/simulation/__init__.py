"""Classical simulation: of networks by whole layers or light cones, and of compiled circuits."""
