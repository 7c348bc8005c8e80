"""The public functions, which join training to a backend, a run folder and a report."""
