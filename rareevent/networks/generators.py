"""Generators of networks, labelled 0 to n - 1.

They check their arguments and leave the longer algorithms to `laws`, `wiring` and `mixing`.
"""

import math
import numbers
import reprlib
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._validation import number, positive, probability, whole
from rareevent.networks import laws, mixing, swaps, wiring
from rareevent.networks.limits import HEAVY, PLAIN, SWAPPED, require_room
from rareevent.networks.network import Network, as_network, from_positions
from rareevent.networks.structure import argument, edge_pairs, require_plain

MOMENT_TOLERANCE = 0.05  # relative, for the mean and the standard deviation of the degrees
SKEWNESS_TOLERANCE = 0.2  # relative; absolute for a skewness between -1 and 1


def complete(n: int) -> Network:
    """Return the network in which everyone meets everyone, labelled 0 to n - 1.

    Parameters
    ----------
    n
        The number of nodes, at least 1.

    Examples
    --------
    >>> complete(5)
    Network(5 nodes, 10 edges)
    """
    n = argument(whole, "n", n, 1)
    require_room(n, n * (n - 1) // 2)
    return from_positions(range(n), np.column_stack(np.triu_indices(n, 1)))


def erdos_renyi(n: int, edges: int, seed: int | None = None) -> Network:
    """Draw uniformly among the networks with `n` nodes and exactly this many edges.

    Parameters
    ----------
    n
        The number of nodes.
    edges
        The number of edges, from 0 to ``n (n - 1) / 2``. The mean degree is ``2 edges / n``.
    seed
        The same seed gives the same network. None gives a new one each time.

    Returns
    -------
    Network
        Labelled 0 to n - 1. It need not be connected.

    Examples
    --------
    >>> erdos_renyi(100, 250, seed=1).mean_degree
    5.0
    """
    n, edges = argument(whole, "n", n, 1), argument(whole, "edges", edges)
    possible = n * (n - 1) // 2
    if edges > possible:
        raise ValueError(
            f"edges must be at most n (n - 1) / 2 = {possible}, got {edges}; lower it or raise n"
        )
    listed = 8 * possible if edges > possible // 20 else 0  # bytes, as numpy lists every pair
    require_room(n, edges, PLAIN + listed // (n + edges))
    chosen = _seeded(seed).choice(possible, edges, replace=False, shuffle=False)
    # Pairs are numbered around a ring: first those one step apart, then two steps, and so on.
    pairs = np.column_stack([chosen, chosen + chosen // n + 1])
    pairs %= n
    return from_positions(range(n), pairs)


def small_world(n: int, rewiring: float = 0.1, seed: int | None = None) -> Network:
    """Draw a connected small-world network, as in Feld and Hartmann (2022).

    Nodes sit on a ring, each linked to the next two. With probability `rewiring` an edge keeps
    its first end and moves the other to a uniformly chosen node that is not yet a neighbour.
    Draws that fall apart are discarded. There are ``2 n`` edges, no degree is below 2, and
    `Network.rewired_edges` lists the edges that moved.

    Parameters
    ----------
    n
        The number of nodes, at least 5.
    rewiring
        The probability that an edge is rewired (the paper's p).
    seed
        The same seed gives the same network. None gives a new one each time.

    Returns
    -------
    Network
        Labelled 0 to n - 1 around the ring.

    Examples
    --------
    >>> small_world(100, rewiring=0.1, seed=1)
    Network(100 nodes, 200 edges)
    """
    n = argument(whole, "n", n, 5)
    rewiring = argument(probability, "rewiring", rewiring)
    generator = _seeded(seed)
    require_room(n, 2 * n, HEAVY)
    while True:
        network = _rewired_ring(n, rewiring, generator)
        if not network.components.any():
            return network


def configuration(
    n: int,
    distribution: str | Sequence[int] | np.ndarray,
    mean_degree: float | None = None,
    cov: float | None = None,
    seed: int | None = None,
    *,
    skewness: float | None = None,
) -> Network:
    """Draw a random network whose degrees follow a law, or are given one by one.

    Half-edges are paired at random (the configuration model), and loops and double edges are
    swapped away. Draws from a law are stretched a little, so that the whole-numbered degrees have
    the mean and cov asked for. Some nodes may have no neighbours.

    Parameters
    ----------
    n
        The number of nodes.
    distribution
        "gamma", "beta" (on 0 to n - 1), "wald" (or "inverse_gaussian"), "lognormal" (or
        "log-normal", "log_normal") or "two_gaussians" (of equal width), as in Korngut et al.'s
        weighted-ensemble study of SIS. Or the degrees of the n nodes, which are met exactly.
    mean_degree
        The law's mean, above 0 and at most n - 1. Leave it out for given degrees.
    cov
        The law's standard deviation over its mean (the paper's epsilon). At 0 the degrees differ
        by at most 1. Leave it out for given degrees.
    seed
        The same seed gives the same network. None gives a new one each time.
    skewness
        For "two_gaussians" only: the third standardised moment, above ``cov - 1 / cov``.

    Returns
    -------
    Network
        Labelled 0 to n - 1. It need not be connected.

    Warns
    -----
    UserWarning
        If the network is too small for the law, so that its moments miss those asked for.

    Examples
    --------
    >>> network = configuration(500, "gamma", mean_degree=8, cov=0.5, seed=1)
    >>> round(network.mean_degree), round(network.cov, 1)
    (8, 0.5)
    >>> configuration(4, [2, 2, 1, 1], seed=1).degrees.tolist()
    [2, 2, 1, 1]
    """
    n, generator = argument(whole, "n", n, 1), _seeded(seed)
    require_room(n, 0, SWAPPED)
    if isinstance(distribution, str):
        law = _checked_law(n, distribution, mean_degree, cov, skewness)
        require_room(n, round(n * law.mean / 2), SWAPPED)
        network = _wired(laws.degrees(law, generator), generator, exact=False)
        _warn_of_a_miss(network, law)
        return network
    degrees = _checked_degrees(n, distribution)
    for name, value in {"mean_degree": mean_degree, "cov": cov, "skewness": skewness}.items():
        if value is not None:
            raise ValueError(
                f"got {name}={value!r}, but a sequence of degrees fixes it; leave it out "
                "(and pass a seed as seed=)"
            )
    require_room(n, int(degrees.sum()) // 2, SWAPPED)
    wiring.check_graphical(degrees)
    return _wired(degrees, generator, exact=True)


def random_regular(n: int, degree: int, seed: int | None = None) -> Network:
    """Draw a random network in which every node has exactly `degree` neighbours.

    Parameters
    ----------
    n
        The number of nodes.
    degree
        From 0 to n - 1. It must be even if n is odd.
    seed
        The same seed gives the same network. None gives a new one each time.

    Returns
    -------
    Network
        Labelled 0 to n - 1. It need not be connected.

    Examples
    --------
    >>> random_regular(6, 3, seed=1).degrees.tolist()
    [3, 3, 3, 3, 3, 3]
    """
    n, degree = argument(whole, "n", n, 1), argument(whole, "degree", degree)
    if degree >= n:
        raise ValueError(f"degree must be at most n - 1 = {n - 1}, got {degree}; raise n")
    if n * degree % 2:
        raise ValueError(
            f"n * degree must be even, since an edge has two ends, got {n} * {degree}; "
            "change either by 1"
        )
    require_room(n, n * degree // 2, SWAPPED)
    return _wired(np.full(n, degree), _seeded(seed), exact=True)


def with_assortativity(
    network: Any, target: float, seed: int | None = None, tolerance: float = 0.005
) -> Network:
    """Return a network with the same labels and degrees, and the assortativity asked for.

    Random pairs of edges swap ends whenever that brings `Network.assortativity` nearer to the
    target and makes no loop or double edge. The swaps may split the network into components.

    Parameters
    ----------
    network
        A `Network` or a networkx graph. It is left as it is.
    target
        From -1 to 1. Above 0, nodes meet others of like degree; below 0, hubs meet small nodes.
    seed
        The same seed gives the same network. None gives a new one each time.
    tolerance
        How far from the target the result may lie.

    Raises
    ------
    ValueError
        If the degrees are all equal, or the swaps stall short of the target. Most degrees allow
        only part of the range from -1 to 1; the message says how near the swaps came.
    """
    network, generator = as_network(network), _seeded(seed)
    require_plain(network, "with_assortativity")
    target = argument(number, "target", target, "a correlation from -1 to 1", lambda x: abs(x) <= 1)
    tolerance = argument(positive, "tolerance", tolerance)
    scores = mixing.end_scores(network.degrees)
    if scores is None:
        raise ValueError(
            f"assortativity is undefined for {network!r}: it is regular, with the same degree "
            f"({network.degrees.max()}) at both ends of every edge; use a network of unequal "
            "degrees, such as networks.configuration with cov above 0"
        )
    require_room(network.n_nodes, network.n_edges, SWAPPED)
    n, start = network.n_nodes, network.assortativity
    codes = swaps.encode(n, *edge_pairs(network).T)
    marked = swaps.encode(n, *edge_pairs(network, network.rewired).T)
    codes, gap = mixing.approach(codes, scores, target - start, tolerance, generator)
    if abs(gap) > tolerance:
        raise ValueError(
            f"could not reach assortativity {target:g} within {tolerance:g}: from {start:.4f}, "
            f"swaps that keep the degrees came no nearer than {target - gap:.4f}; choose a target "
            "between those two, a wider tolerance or a larger network"
        )
    rewired = np.isin(codes, marked) if marked.size else None
    swapped = from_positions(network.labels, swaps.decode(n, codes), rewired)
    return attrs.evolve(swapped, attributes=network._attributes)


def _seeded(seed: Any) -> np.random.Generator:
    """Return the generator of this seed, or a fresh one for None."""
    if seed is not None and (not isinstance(seed, numbers.Integral) or seed < 0):
        raise ValueError(f"seed must be a whole number of at least 0, or None, got {seed!r}")
    return np.random.default_rng(None if seed is None else int(seed))


def _rewired_ring(n: int, rewiring: float, generator: np.random.Generator) -> Network:
    roots = np.repeat(np.arange(n), 2)
    ends = (roots + np.tile([1, 2], n)) % n
    present = set((np.minimum(roots, ends) * n + np.maximum(roots, ends)).tolist())
    degrees = np.full(n, 4)
    rewired = generator.random(2 * n) < rewiring
    for edge in np.flatnonzero(rewired):
        root, old = int(roots[edge]), int(ends[edge])
        if degrees[root] == n - 1:
            rewired[edge] = False
            continue
        new = root
        while new == root or min(root, new) * n + max(root, new) in present:
            new = int(generator.integers(n))
        present.remove(min(root, old) * n + max(root, old))
        present.add(min(root, new) * n + max(root, new))
        degrees[old] -= 1
        degrees[new] += 1
        ends[edge] = new
    return from_positions(range(n), np.column_stack([roots, ends]), rewired)


def _wired(degrees: np.ndarray, generator: np.random.Generator, exact: bool) -> Network:
    n = degrees.size
    return from_positions(range(n), swaps.decode(n, wiring.wire(degrees, generator, exact)))


def _checked_law(n: int, name: str, mean_degree: Any, cov: Any, skewness: Any) -> laws.Law:
    """Return the law, or say why there is none."""
    if laws.SPELLINGS.get(name, name) not in laws.NAMES:
        raise ValueError(
            f"unknown distribution {name!r}; choose from {', '.join(map(repr, laws.NAMES))}, "
            "or pass a sequence of n degrees"
        )
    expected = f"a number above 0 and at most n - 1 = {n - 1}"
    mean = argument(number, "mean_degree", mean_degree, expected, lambda x: 0 < x <= n - 1)
    cov = argument(number, "cov", cov, "a finite number of at least 0", lambda x: x >= 0)
    widest = math.sqrt((n - 1 - mean) / mean)
    if cov and cov >= widest:
        raise ValueError(
            f"cov must be {f'below {widest:.4g}' if widest else '0'} for degrees from 0 to {n - 1} "
            f"with mean {mean:g}, got {cov!r}; lower cov or raise n"
        )
    if name != "two_gaussians":
        if skewness is not None:
            raise ValueError(
                f"got skewness={skewness!r}, but mean_degree and cov fix the skewness of {name!r}; "
                "leave it out, or use the distribution 'two_gaussians'"
            )
    elif cov or skewness is not None:
        skewness = argument(number, "skewness", skewness, f"a number for {name!r}", math.isfinite)
    law = laws.Law(n, laws.SPELLINGS.get(name, name), mean, cov, skewness if cov else None)
    laws.check_skewness(law)
    return law


def _checked_degrees(n: int, given: Any) -> np.ndarray:
    expected = f"distribution must be the name of a law or a sequence of n = {n} degrees"
    try:
        degrees = np.asarray(given)
    except ValueError:  # rows of unequal length
        degrees = np.asarray(None)
    if degrees.ndim != 1 or degrees.dtype.kind not in "iuf":
        raise ValueError(f"{expected}, got {reprlib.repr(given)}")
    if degrees.size != n:
        raise ValueError(f"{expected}, got {degrees.size} degrees")
    wrong = (degrees != np.floor(degrees)) | (degrees < 0) | (degrees >= n)
    if wrong.any():
        raise ValueError(
            f"degrees must be whole numbers from 0 to n - 1 = {n - 1}, "
            f"got {degrees[wrong][0]} for node {wrong.argmax()}"
        )
    return degrees.astype(np.int64)


def _warn_of_a_miss(network: Network, law: laws.Law) -> None:
    misses = []
    if abs(network.mean_degree - law.mean) > MOMENT_TOLERANCE * law.mean + 2 / law.n:
        misses.append(f"mean_degree {network.mean_degree:.4g} instead of {law.mean:g}")
    if abs(network.cov - law.cov) > MOMENT_TOLERANCE * law.cov > 0:
        misses.append(f"cov {network.cov:.4g} instead of {law.cov:g}")
    if law.skewness is not None:
        allowed = SKEWNESS_TOLERANCE * max(1, abs(law.skewness))
        if not abs(network.skewness - law.skewness) <= allowed:
            misses.append(f"skewness {network.skewness:.4g} instead of {law.skewness:g}")
    if misses:
        if law.deviation < 1:
            reason = "whole degrees cannot follow so narrow a law; raise cov or mean_degree"
        else:
            reason = f"{law.n} nodes are too few for this law; raise n or lower cov"
        warnings.warn(f"the network has {' and '.join(misses)}: {reason}", stacklevel=3)
