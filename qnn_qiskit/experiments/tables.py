"""A sweep's means over its runs."""

from collections import defaultdict
from typing import Any

import numpy as np


def summarise(records: list[dict[str, Any]], x: str, y: str) -> list[dict[str, Any]]:
    groups = defaultdict(list)
    for record in records:
        groups[record["series"], record[x]].append(record[y])
    return [
        {
            "series": series,
            x: value,
            "runs": len(values),
            "mean": float(np.mean(values)),
            "std_error": float(np.std(values, ddof=1) / np.sqrt(len(values)))
            if values[1:]
            else None,
            "median": float(np.median(values)),
        }
        for (series, value), values in groups.items()
    ]
