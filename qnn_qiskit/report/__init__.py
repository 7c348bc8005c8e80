"""What a run tells its user: the `Result`, its figures, and the HTML page in its folder."""
