"""The circuits that measure a cost: what each measures, and how it is built. None runs here."""
