"""The project's own parts and batches, so that anyone can repeat the figures for arranging.

Each part is a few upright prisms, and the draws are seeded.
"""

import math
import random
from collections.abc import Sequence
from pathlib import Path

Outline = Sequence[tuple[float, float]]
# A convex outline, counter-clockwise, and its height.
Prism = tuple[Outline, float]

BATCH_SIZES = (10, 10, 10, 10, 20, 20, 20, 20, 30, 30, 30, 30)


def box(width: float, depth: float, height: float, x: float = 0, y: float = 0) -> Prism:
    return [(x, y), (x + width, y), (x + width, y + depth), (x, y + depth)], height


def post(diameter: float, height: float, x: float = 0, y: float = 0) -> Prism:
    angles = [math.tau * step / 24 for step in range(24)]
    return [(x + diameter / 2 * math.cos(angle), y + diameter / 2 * math.sin(angle)) for angle in angles], height


def walls(width: float, depth: float, height: float, thickness: float) -> list[Prism]:
    along = [box(width, thickness, height, 0, y) for y in (0, depth - thickness)]
    return along + [box(thickness, depth, height, x, 0) for x in (0, width - thickness)]


PARTS: dict[str, list[Prism]] = {
    "tray": [box(105, 80, 1.5), *walls(105, 80, 30, 2)],
    "lid": [box(105, 80, 1.6), post(8, 12, 10, 10), post(8, 12, 95, 10)],
    "bezel": walls(140, 70, 5, 10),
    "angle": [box(80, 12, 14), box(12, 70, 14)],
    "bracket": [box(55, 40, 4), box(55, 4, 38)],
    "fork": [box(70, 10, 9), box(10, 60, 9), box(10, 60, 9, 60, 0)],
    "mount": [box(60, 60, 5), post(14, 28, 12, 12), post(14, 28, 48, 48)],
    "rail": [box(150, 14, 10)],
    "gusset": [([(0, 0), (60, 0), (0, 45)], 8)],
    "knob": [post(32, 14)],
    "pulley": [post(44, 6), post(16, 22)],
    "spacer": [post(12, 40)],
    "clip": [box(22, 4, 8), box(4, 16, 8), box(4, 16, 8, 18, 0)],
    "block": [box(34, 26, 19)],
    "tag": [box(45, 20, 1.2)],
    "washer": [post(20, 1.6)],
}


def write(path: Path, prisms: Sequence[Prism]) -> Path:
    """As an OBJ file."""
    lines, first = [], 1
    for outline, height in prisms:
        count = len(outline)
        lines += [f"v {x:.3f} {y:.3f} {z}" for z in (0, height) for x, y in outline]
        low, high = range(first, first + count), range(first + count, first + 2 * count)
        sides = [(low[at - 1], low[at], high[at], high[at - 1]) for at in range(count)]
        lines += ["f " + " ".join(map(str, face)) for face in (low[::-1], high, *sides)]
        first += 2 * count
    path.write_text("\n".join(lines) + "\n")
    return path


def batches(folder: Path) -> list[list[Path]]:
    """Twelve draws of the parts, whose files go into `folder`."""
    models = [write(folder / f"{name}.obj", prisms) for name, prisms in PARTS.items()]
    return [random.Random(number).choices(models, k=size) for number, size in enumerate(BATCH_SIZES)]
