"""The cost model of the paper on time-aware packing (equations 9 to 20), and the meshes that it needs."""

import math
import re
import struct
from dataclasses import dataclass
from functools import cache
from pathlib import Path

Point = tuple[float, float]
Vertex = tuple[float, float, float]

# The paper states no values. These are about those of its printer's standard profile, a Bambu Lab X1C's.
LINE_WIDTH, LAYER_HEIGHT = 0.45, 0.2
PRINT_SPEED, TRAVEL_SPEED, MAX_FLOW = 250.0, 500.0, 21.0


@dataclass(frozen=True)
class Model:
    vertices: list[Vertex]
    """Three for each triangle."""
    hull: list[Point]
    center: Point
    bottom: float
    height: float
    volume: float


@dataclass(frozen=True)
class Placed:
    """A model that is turned about Z and then shifted, as in the JSON of `arrange`."""

    path: Path
    x: float
    y: float
    rotation: float = 0.0

    def on_bed(self, x: float, y: float) -> Point:
        sine, cosine = math.sin(math.radians(self.rotation)), math.cos(math.radians(self.rotation))
        return x * cosine - y * sine + self.x, x * sine + y * cosine + self.y


def read_stl(path: Path) -> list[Vertex]:
    data = path.read_bytes()
    if len(data) >= 84 and len(data) == 84 + 50 * struct.unpack_from("<I", data, 80)[0]:
        facets = struct.iter_unpack("<12x9f2x", data[84:])
        return [(facet[at], facet[at + 1], facet[at + 2]) for facet in facets for at in (0, 3, 6)]
    return [(float(x), float(y), float(z)) for x, y, z in re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", data)]


def convex_hull(points: set[Point]) -> list[Point]:
    """Counter-clockwise."""

    def turns_left(a: Point, b: Point, c: Point) -> bool:
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]) > 1e-3

    def half(ordered: list[Point]) -> list[Point]:
        chain: list[Point] = []
        for point in ordered:
            while len(chain) > 1 and not turns_left(chain[-2], chain[-1], point):
                chain.pop()
            chain.append(point)
        return chain[:-1]

    return half(sorted(points)) + half(sorted(points, reverse=True))


def tetrahedron(a: Vertex, b: Vertex, c: Vertex) -> float:
    return sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3)) / 6


@cache
def model(path: Path) -> Model:
    vertices = read_stl(path)
    xs, ys, zs = zip(*vertices, strict=True)
    return Model(
        vertices,
        hull=convex_hull({(x, y) for x, y, _ in vertices}),
        center=((min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2),
        bottom=min(zs),
        height=max(zs) - min(zs),
        volume=abs(sum(map(tetrahedron, vertices[::3], vertices[1::3], vertices[2::3]))),
    )


def write_stl(path: Path, plate: list[Placed]) -> None:
    facets = []
    for placed in plate:
        own = model(placed.path)
        corners = [struct.pack("<3f", *placed.on_bed(x, y), z - own.bottom) for x, y, z in own.vertices]
        facets += [bytes(12) + b"".join(corners[at : at + 3]) + bytes(2) for at in range(0, len(corners), 3)]
    path.write_bytes(bytes(80) + struct.pack("<I", len(facets)) + b"".join(facets))


def tour(centers: list[Point]) -> float:
    """Equation 15."""
    at, left, length = centers[0], centers[1:], 0.0
    while left:
        distance, at = min((math.dist(at, center), center) for center in left)
        left.remove(at)
        length += distance
    return length


def seconds(plate: list[Placed]) -> float:
    """Equation 9 without the job's overhead. The travel within an island is the same on any plate, and is left out."""
    volume = sum(model(placed.path).volume for placed in plate)
    extrusion = max(volume / (LINE_WIDTH * LAYER_HEIGHT * PRINT_SPEED), volume / MAX_FLOW)
    islands = [(int(model(it.path).height / LAYER_HEIGHT), it.on_bed(*model(it.path).center)) for it in plate]
    travel, done = 0.0, 0
    for layers in sorted({layers for layers, _ in islands}):
        travel += (layers - done) * tour([center for own, center in islands if own >= layers])
        done = layers
    return extrusion + travel / TRAVEL_SPEED


@dataclass(frozen=True)
class Times:
    """Of a build's plates, and of its objects alone, without the overhead of a job."""

    plates: list[float]
    alone: list[float]

    @classmethod
    def of(cls, plates: list[list[Placed]]) -> "Times":
        return cls([seconds(plate) for plate in plates], [seconds([placed]) for plate in plates for placed in plate])

    def ratio(self, overhead: float) -> float:
        """The paper's R: how much sooner the plates are done than each part in a job of its own."""
        return sum(overhead + each for each in self.alone) / sum(overhead + each for each in self.plates)
