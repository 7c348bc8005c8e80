"""The one scale of every wait, so that tests can shrink them all together."""

import time

MINUTE = 60.0


def minutes_since(moment: float) -> float:
    return (time.time() - moment) / MINUTE


def wait(minutes: float) -> None:
    time.sleep(minutes * MINUTE)
