"""The pairs of an experiment whose outputs are read, and not compared with a state."""

from collections.abc import Callable
from typing import Any

from qnn_qiskit.errors import notice
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.files.observables import read_observable
from qnn_qiskit.files.target_files import read_labels
from qnn_qiskit.model.classes import Classes
from qnn_qiskit.model.observable import Observable
from qnn_qiskit.model.pairs import Pairs
from qnn_qiskit.model.states import States


def observable_pairs(experiment: Experiment, inputs: Any, width: int) -> Pairs:
    """Pair the inputs with the experiment's observable, on a last layer of `width` qubits."""
    observable, order = experiment.observable, experiment.qubit_order
    if isinstance(observable, str):
        return Pairs.from_observable(read_observable(observable, width, order), inputs)
    step = -1 if order == "textbook" else 1
    terms = Observable(observable, 1).terms
    return Pairs.from_observable({label[::step]: terms[label] for label in terms}, inputs)


def labelled_pairs(
    experiment: Experiment, read_inputs: Callable[[str], Any]
) -> tuple[Pairs, Pairs | None]:
    """Both sets have the classes of either, so that the same qubits are read."""
    sources = [(experiment.inputs, experiment.labels)]
    sources += [(experiment.test_inputs, experiment.test_labels)] * bool(experiment.test_labels)
    inputs = [States.of(read_inputs(str(source)), "inputs") for source, _ in sources]
    labels = [read_labels(str(s), len(each)) for (_, s), each in zip(sources, inputs, strict=True)]
    count = max(Classes(numbers, experiment.classes).count for numbers in labels)
    inherited = experiment.inherited.get("classes", count)
    if count > inherited:
        notice(f"The run has {inherited} classes, but these labels have {count}, which are used.")
    count = max(count, inherited)
    training, *test = (
        Pairs.from_labels(*both, classes=count) for both in zip(labels, inputs, strict=True)
    )
    return training, test[0] if test else None


def hemisphere_pairs(inputs: Any) -> Pairs:
    """Class 1 is the southern half of the first qubit's Bloch sphere."""
    states = States.of(inputs, "inputs")
    ones = states.matrices.diagonal(0, 1, 2).real[:, 1::2].sum(axis=1)
    return Pairs.from_labels(ones > 0.5, states)
