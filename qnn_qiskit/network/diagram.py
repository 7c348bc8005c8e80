"""A picture of the neurons and their connections."""

from qnn_qiskit.network.architecture import Architecture

_ACROSS, _DOWN, _MARGIN = 80, 40, 24


def diagram(architecture: Architecture) -> str:
    """Draw the network as SVG, with the input layer on the left and neuron 0 on top."""
    widths = architecture.widths
    tallest = max(widths)

    def centre(layer: int, neuron: int) -> tuple[float, float]:
        return _MARGIN + _ACROSS * layer, _MARGIN + _DOWN * (neuron + (tallest - widths[layer]) / 2)

    shapes = []
    for perceptron in architecture.perceptrons:
        for output in range(perceptron.neuron, perceptron.neuron + perceptron.outputs):
            for source in perceptron.inputs:
                (x1, y1), (x2, y2) = (
                    centre(perceptron.layer, source),
                    centre(perceptron.layer + 1, output),
                )
                shapes.append(f'<path d="M{x1} {y1}L{x2} {y2}" stroke="#999"/>')
    for layer, width in enumerate(widths):
        for neuron in range(width):
            x, y = centre(layer, neuron)
            shapes.append(f'<circle cx="{x}" cy="{y}" r="10" fill="#5e3c99"/>')
    across = 2 * _MARGIN + _ACROSS * (len(widths) - 1)
    down = 2 * _MARGIN + _DOWN * (tallest - 1)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{across}" height="{down}" '
        f'viewBox="0 0 {across} {down}"><title>{architecture.name}, '
        f"{architecture.ansatz.name} ansatz</title>{''.join(shapes)}</svg>"
    )
