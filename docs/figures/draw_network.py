"""Draw `network.svg`, beside this file: a network, a perceptron, a layer and both subroutines."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.patches import Circle, Rectangle

ORANGE, BLUE, GREY = "#ffd9b3", "#d0e2ff", "#6f6f6f"
KET_0 = r"$|0\rangle$"

plt.rcParams.update({"font.size": 12, "svg.hashsalt": "network"})
figure = plt.figure(figsize=(7.6, 8.2))
axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 19), ylim=(20.5, 0))
axes.axis("off")


def text(x, y, words, align="center", **style):
    axes.text(x, y, words, ha=align, va="center", zorder=5, **style)


def title(x, y, words):
    text(x, y, words, "left", weight="bold")


def line(xs, ys, colour="black", width=1.2, order=2):
    axes.plot(xs, ys, color=colour, lw=width, zorder=order)


def wire(y, start, end, before="", after=""):
    line([start, end], [y, y])
    text(start - 0.15, y, before, "right")
    text(end + 0.15, y, after, "left")


def box(x, top, bottom, words, colour="white", width=1.2, ink="black"):
    corner, height = (x - width / 2, top - 0.38), bottom - top + 0.76
    axes.add_patch(Rectangle(corner, width, height, fc=colour, ec="black", zorder=3))
    text(x, (top + bottom) / 2, words, color=ink)


def dot(x, y, radius=0.12, colour="black"):
    axes.add_patch(Circle((x, y), radius, fc=colour, ec="black", zorder=4))


def discard(x, y):
    for step, half in enumerate((0.27, 0.18, 0.09)):
        line([x + 0.13 * step] * 2, [y - half, y + half])


def draw_network():
    title(0.4, 0.7, "A network of widths 2-2-1")
    layers = [[(1.6, 2), (1.6, 3.8)], [(4, 2), (4, 3.8)], [(6.4, 2.9)]]
    for before, after in zip(layers, layers[1:], strict=False):
        for x, y in before:
            for neuron in after:
                style = ("#e66101", 3) if neuron == (4, 2) else (GREY, 1.2)
                line([x, neuron[0]], [y, neuron[1]], *style)
    for layer, name in zip(layers, ("input", "hidden", "output"), strict=True):
        for neuron in layer:
            dot(*neuron, 0.4, ORANGE if neuron == (4, 2) else "white")
        text(layer[0][0], 4.8, name, color=GREY)


def draw_perceptron():
    title(9.4, 0.7, "A perceptron")
    text(11.7, 2.5, "previous\nlayer", "right")
    wire(2, 12, 15.4)
    wire(3, 12, 15.4)
    wire(4, 12, 15.4, KET_0, "its neuron")
    box(13.7, 2, 4, "$U_1$", ORANGE)


def draw_layer():
    title(0.4, 6.2, "A layer")
    text(4.7, 7.6, "previous\nlayer", "right")
    for y in (7.1, 8.1):
        wire(y, 5, 12)
        discard(12, y)
    text(12.7, 7.6, "discarded", "left", color=GREY)
    wire(9.1, 5, 14.5, KET_0)
    wire(10.1, 5, 14.5, KET_0)
    text(14.8, 9.6, "new layer", "left")
    box(7, 7.1, 9.1, "$U_1$", ORANGE)
    # The second perceptron skips the first one's neuron.
    box(9.8, 7.1, 8.1, "$U_2$")
    box(9.8, 10.1, 10.1, "$U_2$")
    line([9.8, 9.8], [8.1, 8.9])
    line([9.8, 9.8], [9.3, 10.1])


def draw_subroutines():
    title(0.4, 11.7, "The circuit that measures the cost")
    for left, width, colour, words in (
        (3.3, 8.1, "#fff4e8", "Subroutine 2 runs the layers"),
        (11.7, 7, "#edf4ff", "Subroutine 1 compares"),
    ):
        axes.add_patch(Rectangle((left, 12.4), width, 7.8, fc=colour, zorder=0))
        text(left + width / 2, 13, words)
    text(2.6, 14.6, "input\nstate", "right")
    for y, end, before in ((14.1, 6.5, ""), (16.1, 10.8, KET_0), (17.1, 10.8, KET_0)):
        wire(y, 2.9, end, before)
        discard(end, y)
    wire(15.1, 2.9, 15.4)
    wire(18.3, 2.9, 15.4, "target state")
    wire(19.4, 2.9, 17.4, KET_0)
    box(4.8, 14.1, 17.1, "layer\n1", ORANGE, 1.7)
    box(7.2, 15.1, 15.1, "reset", "black", 1.5, "white")
    box(9.4, 15.1, 17.1, "layer\n2", ORANGE, 1.7)
    text(12.9, 14.6, "output", color=GREY)
    line([14.3, 14.3], [15.1, 19.4])
    axes.plot([14.3, 14.3], [15.1, 18.3], "kx", ms=11, mew=2)
    dot(14.3, 19.4)
    text(14.7, 16.7, "controlled\nswap", "left", color=GREY)
    box(12.9, 19.4, 19.4, "H", BLUE, 0.9)
    box(15.5, 19.4, 19.4, "H", BLUE, 0.9)
    box(17.4, 19.4, 19.4, "measure", BLUE, 2.2)


draw_network()
draw_perceptron()
draw_layer()
draw_subroutines()
figure.savefig(Path(__file__).with_name("network.svg"), metadata={"Date": None})
