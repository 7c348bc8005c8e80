"""The run folder: which run it holds, where that run stands, and what it has spent."""
