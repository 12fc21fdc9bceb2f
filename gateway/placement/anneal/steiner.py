"""A short tree through a few points of the plane, with junctions of its own. Points are complex numbers."""

import cmath
from itertools import combinations

_SIXTH_TURN = cmath.rect(1, cmath.pi / 3)


def steiner_tree(ends: list[complex]) -> tuple[list[complex], list[tuple[int, int]]]:
    """The points, `ends` first, and the edges: a minimum spanning tree with its sharp corners pulled in."""
    points, neighbours = list(ends), _spanning_tree(ends)
    for corner in range(len(ends)):
        best_gain, best = 0.0, None
        for a, b in combinations(neighbours[corner], 2):
            at, three = points[corner], (points[corner], points[a], points[b])
            junction = _fermat_point(*three)
            gain = abs(points[a] - at) + abs(points[b] - at) - sum(abs(p - junction) for p in three)
            if gain > best_gain + 1e-6:
                best_gain, best = gain, (a, b, junction)
        if best:
            a, b, junction = best
            for end in (a, b):
                neighbours[corner].remove(end)
                neighbours[end][neighbours[end].index(corner)] = len(points)
            neighbours[corner].append(len(points))
            neighbours.append([corner, a, b])
            points.append(junction)
    for added in 2 * list(range(len(ends), len(points))):
        points[added] = _fermat_point(*(points[k] for k in neighbours[added]))
    return points, [(a, b) for a, others in enumerate(neighbours) for b in others if a < b]


def _spanning_tree(points: list[complex]) -> list[list[int]]:
    neighbours: list[list[int]] = [[] for _ in points]
    nearest = {k: (abs(points[k] - points[0]), 0) for k in range(1, len(points))}
    while nearest:
        joining = min(nearest, key=nearest.__getitem__)
        joined = nearest.pop(joining)[1]
        neighbours[joining].append(joined)
        neighbours[joined].append(joining)
        for k, (span, _) in nearest.items():
            if (shorter := abs(points[k] - points[joining])) < span:
                nearest[k] = shorter, joining
    return neighbours


def _fermat_point(a: complex, b: complex, c: complex) -> complex:
    """Where the distances to three points sum to the least."""
    for corner, one, other in ((a, b, c), (b, c, a), (c, a, b)):
        turn = (one - corner) * (other - corner).conjugate()
        if turn.real <= -0.5 * abs(turn):  # 120 degrees or more
            return corner
    if ((b - a).conjugate() * (c - a)).imag < 0:
        b, c = c, b
    # The lines from each corner to the tip of an equilateral triangle on the opposite side meet there.
    from_a, from_b = c + (b - c) * _SIXTH_TURN - a, a + (c - a) * _SIXTH_TURN - b
    return a + from_a * ((b - a).conjugate() * from_b).imag / (from_a.conjugate() * from_b).imag
