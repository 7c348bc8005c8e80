"""The `qnn` command: parsing and printing only."""
