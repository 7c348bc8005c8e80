"""What the releases stored loads in today's form, and stays on disk as it was."""

import json
from pathlib import Path

import pytest

from qnn_qiskit import InputError, migrations
from qnn_qiskit.experiments.loader import bundled, load
from qnn_qiskit.storage.folder import SETTINGS_FILE, RunFolder

DATA = Path(__file__).parent / "fixtures"
OLD_SETTINGS = sorted(DATA.glob(f"format-[12]/**/{SETTINGS_FILE}"))


def test_every_old_settings_file_gets_todays_keys():
    versions, memories = set(), []
    for path in OLD_SETTINGS:
        before, folder = json.loads(path.read_text()), RunFolder(path.parent)
        stored = folder.read(SETTINGS_FILE)
        assert stored["settings"] == before["settings"] and stored["files"] == {}
        assert stored["backend"] == before.get("backend")
        assert json.loads(path.read_text()) == before
        versions.add(folder.version())
        if before["settings"].get("cost") == "sequence" and before["experiment"]:
            memories.append(stored["conventions"]["memory"])
    assert versions == {1, 2} and set(memories) == {1}


def test_a_checkpoint_of_version_1_has_no_test_fidelities():
    checkpoint = RunFolder(DATA / "format-1" / "finished").load()
    assert checkpoint.tests == [None] * 25


def test_a_damaged_old_file_is_called_damaged(tmp_path):
    stored = {"format": "qnn-settings", "version": 2, "experiment": {"delay": 1}}
    (tmp_path / SETTINGS_FILE).write_text(json.dumps(stored))
    with pytest.raises(InputError, match="damaged"):
        RunFolder(tmp_path).read(SETTINGS_FILE)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"version": 1}, {"start": "random", "depth_scaling": "off"}),
        ({"version": 1, "init": "run"}, {"init": "run", "depth_scaling": "off"}),
        ({"version": 2, "steps": 3}, {"steps": 3}),
    ],
)
def test_an_experiments_version_becomes_plain_keys(values, expected):
    assert migrations.migrate_experiment(values) == expected


def test_a_shipped_experiment_is_read_as_it_was_in_the_version_that_began_a_run():
    file = bundled()["hardware-2-2"]
    assert migrations.shipped_experiment(file, 1) == file.parent / "format-1" / file.name
    assert load(file, {}, begun_in=2).max_qpu_seconds == 60
    assert migrations.shipped_experiment(file, 3) == file
    assert load(file, {}, begun_in=1).start == "random"
