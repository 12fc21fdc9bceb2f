"""Algorithm 1 of Li et al.: how many UAVs may be placed freely, so that the rest suffice to connect them.

A path of L UAVs is cut by s chosen ones into s + 1 segments of p[0] ... p[s] UAVs.
"""

from collections.abc import Iterator

Segments = tuple[int, ...]


def uavs_to_connect(segments: Segments) -> int:
    """Equation 3, g: the most UAVs that the connected network can need."""
    first, *inner, last = segments
    ends = (first * (first + 1) + last * (last + 1)) // 2
    return len(segments) - 1 + ends + sum(p + (p * p + 2 * p + p % 2) // 4 for p in inner)


def best_segments(path_length: int, subset_size: int) -> Segments:
    """Lines 5 to 15: the segments of a path of L UAVs that are cheapest to connect."""
    return min(_balanced_segments(path_length - subset_size, subset_size - 1), key=uavs_to_connect)


def longest_path(fleet_size: int, subset_size: int) -> int:
    """L_max. The search starts above K, because the paper's would never try L = K."""
    fits, too_long = subset_size, fleet_size + 1
    while fits + 1 < too_long:
        guess = (fits + too_long) // 2
        if uavs_to_connect(best_segments(guess, subset_size)) <= fleet_size:
            fits = guess
        else:
            too_long = guess
    return fits


def hop_quotas(segments: Segments) -> tuple[int, ...]:
    """Equation 2, Q: how many UAVs may be 0, 1, 2 ... or more hops from the chosen ones."""
    first, *inner, last = segments
    most_hops = max(first, last, *((p + 1) // 2 for p in inner))
    beyond = (
        max(first - hops, 0) + max(last - hops, 0) + sum(max(p - 2 * hops, 0) for p in inner)
        for hops in range(most_hops)
    )
    return (sum(segments) + len(segments) - 1, *beyond)


def _balanced_segments(uavs: int, inner_count: int) -> Iterator[Segments]:
    """The two ends differ by one at most, and so do the inner segments, of which s = 1 has none."""
    for inner_uavs in range(uavs + 1 if inner_count else 1):
        inner = [(inner_uavs + turn) // inner_count for turn in reversed(range(inner_count))]
        end_uavs = uavs - inner_uavs
        # The paper's line 9 rounds both ends down and loses a UAV; its text rounds the last one up.
        yield (end_uavs // 2, *inner, (end_uavs + 1) // 2)
