"""A picture of a chip, with its tiles and their expected signal."""

import numpy as np
import rustworkx
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import cdist

from qnn_qiskit.backends.devices.chip import Chip

_GREY = "#d4d4d4"
_MAJORISATION_ROUNDS = 300


def chip_picture(chip: Chip) -> Figure:
    """Draw the qubits and couplers in grey, and each tile in the colour of its signal.

    A tile is one copy of a circuit, and its signal is the probability that it runs with no error.
    """
    qubits = sorted(set().union(*chip.couplers, *(tile.qubits for tile in chip.tiles)))
    couplers = np.searchsorted(qubits, chip.couplers).reshape(-1, 2)
    xy = _coordinates(couplers, len(qubits))
    width, height = np.ptp(xy, axis=0) + 1.2
    inches = min(0.5, 8.5 / max(width, height))
    figure = Figure(figsize=(inches * width + 1.2, max(2, inches * height)), layout="constrained")
    axes = figure.subplots()
    signals = np.array([tile.signal for tile in chip.tiles])
    # At least a tenth wide, so that tiles which are much alike look it.
    scale = Normalize(min(signals.min(), 0.9 * signals.max()), signals.max())
    colours = colormaps["viridis"]
    size = (50 * inches) ** 2
    axes.add_collection(LineCollection(list(xy[couplers]), colors=_GREY, lw=1.5, zorder=0))
    axes.scatter(xy[:, 0], xy[:, 1], size, color=_GREY, lw=0)
    label_colours = ["#555"] * len(qubits)
    for tile, shade in zip(chip.tiles, np.asarray(scale(signals)), strict=True):
        rows = np.searchsorted(qubits, tile.qubits)
        colour = colours(shade)
        inside = xy[couplers[np.isin(couplers, rows).all(axis=1)]]
        axes.add_collection(LineCollection(list(inside), colors=colour, lw=20 * inches, zorder=0.5))
        axes.scatter(xy[rows, 0], xy[rows, 1], size, color=colour, lw=0)
        for row in rows:
            label_colours[row] = "black" if shade > 0.55 else "white"
    for qubit, (x, y), label_colour in zip(qubits, xy, label_colours, strict=True):
        axes.text(
            x,
            y,
            str(qubit),
            color=label_colour,
            size=21 * inches,
            ha="center",
            va="center_baseline",
        )
    (left, top), (right, bottom) = xy.min(axis=0) - 0.6, xy.max(axis=0) + 0.6
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.set_axis_off()
    figure.colorbar(ScalarMappable(scale, colours), ax=axes, shrink=0.6, label="expected signal")
    return figure


def _coordinates(couplers: np.ndarray, qubits: int) -> np.ndarray:
    """Return `[qubit, 2]` coordinates for a drawing, in which a coupler is about 1 long.

    Not every device gives coordinates, so stress majorisation sets the qubits as far apart as they
    are in the coupling graph. The Kamada-Kawai layout of rustworkx has the same aim, but it leaves
    many of IBM's lattices twisted.

    Args:
        couplers: `[coupler, 2]`, with the qubits numbered from 0 to `qubits - 1`.
    """
    graph: rustworkx.PyGraph = rustworkx.PyGraph()
    graph.add_nodes_from(range(qubits))
    graph.add_edges_from_no_data([(a, b) for a, b in couplers.tolist()])
    distances = rustworkx.distance_matrix(graph, null_value=np.inf)
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() + 1
    # Classical multidimensional scaling gives the start, from which the lattice does not fold.
    centring = np.eye(qubits) - 1 / qubits
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    xy = np.zeros((qubits, 2))
    xy[:, :qubits] = (vectors * np.sqrt(values.clip(0)))[:, ::-1][:, :2]
    # Qubits that start at one point would stay together.
    xy += np.random.default_rng(0).normal(0, 0.01, xy.shape)
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(_MAJORISATION_ROUNDS):
        pulls = weights * distances / cdist(xy, xy).clip(1e-9)
        xy = inverse @ (np.diag(pulls.sum(axis=1)) - pulls) @ xy
    # Turn it so that consecutive qubits run along rows, as text does.
    in_a_row = np.diff(couplers) == 1
    wanted = np.where(in_a_row, [1.0, 0.0], [0.0, 1.0])
    if len(couplers):
        xy = xy @ orthogonal_procrustes(np.diff(xy[couplers], axis=1)[:, 0], wanted)[0]
    return xy
