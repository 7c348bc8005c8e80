"""IBM hardware, behind a journal that never loses or repeats a paid job."""
