"""`MeanField`: the deterministic theory of SIV on an adaptive network.

On a large network the fractions x of nodes and of links obey dx/dt = F(x), the `pair_equations` of
Shaw and Schwartz, Phys. Rev. E 81, 046120 (2010). This module checks arguments and labels results;
`trajectories`, `equilibria` and `attractors` do the solving.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from rareevent import _validation as validation
from rareevent._lazy import xr
from rareevent._memory import require_memory
from rareevent._validation import finite_array, setting
from rareevent.results import schema
from rareevent.theory import attractors, equilibria, trajectories
from rareevent.theory.pair_equations import (
    COMPARTMENTS,
    LINKS,
    SS,
    I,
    Parameters,
    mean_degrees,
    mixed,
)

_DEFAULT_TIMES = 201
_SLOW_TIMES = 1000  # the default horizon of `oscillations`, over the slowest time scale
_NUDGE = 1e-4  # of the way from a steady start to random mixing
_LONG_NAMES = {
    "link": "compartments at the ends of the link",
    "node_fraction": "fraction of the nodes",
    "link_fraction": "fraction of the links",
    "mean_degree": "mean degree in the compartment",
    "died_out": "whether the infected fraction fell below the threshold",
    "extinction_time": "time at which the infected fraction fell below the threshold",
    "pulse": "pulse within the run",
    "pulse_time": "time of the pulse",
    "pulse_rate": "rate of vaccine pulses",
    "branch": "steady state: disease-free, then endemic from the most infected down",
    "eigenvalue_real": "real part of the leading eigenvalue",
    "eigenvalue_imag": "imaginary part of the leading eigenvalue",
    "stable": "whether the steady state exists and is stable",
    "lowest_infected": "lowest infected fraction on the attractor",
    "highest_infected": "highest infected fraction on the attractor",
    "period": "period of the oscillation",
    "settled": "whether a steady state or a cycle was reached",
}


@attrs.frozen
class MeanField:
    """The fractions of nodes and links of SIV on a large adaptive network.

    These are the nine equations of Shaw and Schwartz, Phys. Rev. E 81, 046120 (2010), whose symbols
    are given below. Results carry the parameters as attributes. A solve that fails raises
    RuntimeError.

    Parameters
    ----------
    mean_degree
        Twice the links per node, 2K/N.
    transmission
        The rate of infection along a link from an infected to a susceptible node, p.
    recovery
        The rate at which an infected node becomes susceptible, r.
    rewiring
        The rate at which a non-infected node moves a link from an infected node to a non-infected
        one, w.
    pulse_rate
        The rate of vaccine pulses, nu.
    pulse_fraction
        The fraction of the susceptibles that a pulse vaccinates, A.
    waning
        The rate at which a vaccinated node becomes susceptible, q.

    Examples
    --------
    >>> static = MeanField(20, 0.003, 0.002, 0, 0.01, 0.1, 0.0002)
    >>> static.course([0, 1e5]).node_fraction.sel(compartment="I").values.round(3)
    array([0.965, 0.792])
    """

    mean_degree: float = setting(validation.positive)
    transmission: float = setting(validation.rate)
    recovery: float = setting(validation.rate)
    rewiring: float = setting(validation.rate)
    pulse_rate: float = setting(validation.rate)
    pulse_fraction: float = setting(
        validation.number, "a fraction from 0 to 1", lambda x: 0 <= x <= 1
    )
    waning: float = setting(validation.rate)

    @classmethod
    def of(cls, model: Any) -> Self:
        """Return the theory of an SIV model. Time 0 is when its vaccination starts.

        Parameters
        ----------
        model
            Anything with ``network.mean_degree`` and the other parameters as attributes. SIRV,
            which is known by a true ``immunity``, is refused.
        """
        kind = type(model).__name__
        if getattr(model, "immunity", False):
            raise ValueError(
                f"model must be SIV, got {kind}, in which recovery gives immunity; "
                "the equations have no R compartment, so simulate it instead"
            )
        try:
            rates = [getattr(model, name) for name in Parameters._fields[1:]]
            return cls(model.network.mean_degree, *rates)
        except AttributeError as error:
            raise TypeError(f"model must be SIV, got {kind}, which has no {error.name}") from None

    def course(self, times: Sequence[float], start: float | None = None) -> "xr.Dataset":
        """Solve the equations, with the pulses spread evenly at their mean rate.

        Parameters
        ----------
        times
            Increasing times, from 0 up.
        start
            The infected fraction at time 0, with nobody vaccinated and links mixed at random. The
            default is the vaccine-free endemic steady state with the most infected, stable or not;
            if there is none, that is a ValueError.

        Returns
        -------
        xarray.Dataset
            ``node_fraction(time, compartment)``, ``link_fraction(time, link)`` and
            ``mean_degree(time, compartment)``, which is NaN in an empty compartment.
        """
        grid = np.array(validation.increasing("times", times, 0))
        if not grid.size:
            raise ValueError(f"times must hold at least one time, got {times!r}")
        states = trajectories.course(self._start(start), grid, self._parameters())
        return self._dataset(self._fractions(states, "time"), time=grid)

    def pulsed(
        self,
        runs: int,
        horizon: float,
        *,
        times: Sequence[float] | None = None,
        start: float | None = None,
        threshold: float = 1e-12,
        seed: int | None = None,
    ) -> "xr.Dataset":
        """Make runs in which pulses come at Poisson times, and nothing else is random.

        A pulse is an exact jump of the fractions. The vaccine-free equations hold in between.

        Parameters
        ----------
        runs
            How many.
        horizon
            The time at which a run is cut.
        times
            When to record the fractions, up to `horizon`. None is an even grid from 0 to
            `horizon`, and ``()`` records nothing.
        start
            As for `course`.
        threshold
            The infected fraction below which a run has died out.
        seed
            The same seed gives the same pulses. None draws one, which the result records.

        Returns
        -------
        xarray.Dataset
            Along ``run``: ``died_out`` (1 or 0), ``extinction_time`` (NaN if it did not),
            ``pulse_time(run, pulse)`` (padded with NaN) and the variables of `course`, which are
            NaN after extinction.
        """
        runs = validation.whole("runs", runs, 1)
        horizon = validation.positive("horizon", horizon)
        expected = "a fraction above 0 and below 1"
        threshold = validation.number("threshold", threshold, expected, lambda x: 0 < x < 1)
        seed = validation.optional(validation.whole, "seed", seed)
        grid = np.linspace(0, horizon, _DEFAULT_TIMES)
        if times is not None:
            grid = np.array(validation.increasing("times", times, 0))
        if (grid > horizon).any():
            raise ValueError(f"times must end by the horizon, {horizon:g}, got {grid[-1]:g}")
        require_memory(runs * grid.size * 256, f"{runs} runs", "ask for fewer, or pass times=()")
        state, parameters = self._start(start), self._parameters()
        seeds = np.random.SeedSequence(seed)
        made = [
            trajectories.pulsed_run(state, horizon, grid, parameters, threshold, random)
            for random in map(np.random.default_rng, seeds.spawn(runs))
        ]
        ends, pulse_times, states = zip(*made, strict=True)
        pulses = np.full((runs, max(map(len, pulse_times))), np.nan)
        for row, found in zip(pulses, pulse_times, strict=True):
            row[: len(found)] = found
        variables = {
            "extinction_time": ("run", np.array(ends)),
            "died_out": ("run", np.isfinite(ends).astype(np.int8)),
            "pulse_time": (("run", "pulse"), pulses),
        }
        coords: dict[str, Any] = {"run": np.arange(runs), "pulse": np.arange(pulses.shape[1])}
        if grid.size:
            variables |= self._fractions(np.array(states), "run", "time")
            coords["time"] = grid
        result = self._dataset(variables, **coords)
        return result.assign_attrs(seed=str(seeds.entropy), horizon=horizon, threshold=threshold)

    def steady_states(self, pulse_rates: ArrayLike) -> "xr.Dataset":
        """Return every steady state at each pulse rate, and its stability.

        Parameters
        ----------
        pulse_rates
            One rate or a sequence of them, which take the place of `pulse_rate`.

        Returns
        -------
        xarray.Dataset
            The variables of `course` along ``pulse_rate`` and ``branch``. Branch 0 is disease-free;
            1 to 3 are endemic, from the most infected down, and NaN where there are fewer.
            ``eigenvalue_real`` and ``eigenvalue_imag`` (at least 0) are the leading eigenvalue,
            and ``stable`` is 1 where a state exists and the real part is negative, else 0.

        Notes
        -----
        The eigenvalues are those of changes that keep the totals of nodes and of links. With
        neither pulses nor waning V would be conserved too, and is held at 0.
        """
        rates = _pulse_rates(pulse_rates)
        states = np.full((len(rates), equilibria.BRANCHES, 9), np.nan)
        eigenvalues = np.full(states.shape[:2], complex(np.nan, np.nan))
        for row, rate in enumerate(rates):
            parameters = self._parameters(pulse_rate=rate)
            for branch, state in enumerate(equilibria.steady_states(parameters)):
                states[row, branch] = state
                eigenvalues[row, branch] = equilibria.leading_eigenvalue(state, parameters)
        dims = ("pulse_rate", "branch")
        variables = self._fractions(states, *dims) | {
            "eigenvalue_real": (dims, eigenvalues.real),
            "eigenvalue_imag": (dims, eigenvalues.imag),
            "stable": (dims, (eigenvalues.real < 0).astype(np.int8)),
        }
        return self._dataset(variables, pulse_rate=rates, branch=np.arange(equilibria.BRANCHES))

    def oscillations(
        self, pulse_rates: ArrayLike, *, start: float | None = None, horizon: float | None = None
    ) -> "xr.Dataset":
        """Follow `course` at each pulse rate until it is steady or periodic.

        Parameters
        ----------
        pulse_rates
            One rate or a sequence of them, which take the place of `pulse_rate`.
        start
            As for `course`, and the same for every rate. The default is nudged, in case it is
            unstable. Where attractors coexist, the start decides which is reached.
        horizon
            When to give up. The default is 1000 over the slower of `recovery` and `waning`, or
            of `recovery` and the rate of vaccination if nothing wanes.

        Returns
        -------
        xarray.Dataset
            Along ``pulse_rate``: ``lowest_infected`` and ``highest_infected``, as fractions;
            ``period``, NaN at a steady state; and ``settled``. Where that is 0 the others are NaN,
            the attribute ``converged`` is 0 and ``problems`` says so.

        Warns
        -----
        UserWarning
            If a solution has not settled by `horizon`.
        """
        rates = _pulse_rates(pulse_rates)
        horizon = validation.optional(validation.positive, "horizon", horizon)
        state = self._start(start)
        if start is None:
            state += _NUDGE * (mixed(state[I]) - state)
        found = []
        for rate in rates:
            slow = (self.recovery, self.waning or rate * self.pulse_fraction)
            limit = horizon or _SLOW_TIMES / min(filter(None, slow), default=math.inf)
            found.append(attractors.reached(state, limit, self._parameters(pulse_rate=rate)))
        lowest, highest, period = np.array(found, float).T
        variables = {
            "lowest_infected": ("pulse_rate", lowest),
            "highest_infected": ("pulse_rate", highest),
            "period": ("pulse_rate", period),
            "settled": ("pulse_rate", np.isfinite(lowest).astype(np.int8)),
        }
        problems = ""
        if unsettled := ", ".join(f"{rate:g}" for rate in np.compress(np.isnan(lowest), rates)):
            problems = (
                f"the solution has not settled at pulse_rate = {unsettled}, so the results there "
                "are NaN. Settling is slow near a bifurcation; pass a longer horizon"
            )
            warnings.warn(problems, stacklevel=2)
        return self._dataset(variables, problems, pulse_rate=rates)

    def _parameters(self, **changes: float) -> Parameters:
        return Parameters(**(attrs.asdict(self) | changes))

    def _start(self, start: float | None) -> np.ndarray:
        if start is not None:
            expected = "an infected fraction from 0 to 1, or None"
            return mixed(validation.number("start", start, expected, lambda x: 0 <= x <= 1))
        _, *endemic = equilibria.steady_states(self._parameters(pulse_rate=0.0))
        if not endemic:
            raise ValueError(
                f"{self} has no vaccine-free endemic steady state to start from; "
                "pass an infected fraction as start, or raise transmission"
            )
        return endemic[0]

    def _fractions(self, states: np.ndarray, *dims: str) -> dict[str, Any]:
        return {
            "node_fraction": ((*dims, "compartment"), states[..., :SS]),
            "link_fraction": ((*dims, "link"), states[..., SS:]),
            "mean_degree": ((*dims, "compartment"), mean_degrees(states, self.mean_degree)),
        }

    def _dataset(
        self, variables: dict[str, Any], problems: str = "", **coords: Any
    ) -> "xr.Dataset":
        if "node_fraction" in variables:
            coords.update(compartment=schema.text(COMPARTMENTS), link=schema.text(LINKS))
        settings = {name: x for name, x in attrs.asdict(self).items() if name not in coords}
        result = schema.dataset(variables, coords, _LONG_NAMES)
        return result.assign_attrs(settings, converged=int(not problems), problems=problems)


def _pulse_rates(values: ArrayLike) -> list[float]:
    rates = finite_array("pulse_rates", values, "finite rates of at least 0", lambda x: x >= 0)
    if rates.ndim > 1 or not rates.size:
        raise ValueError(
            f"pulse_rates must be one rate or a flat sequence of them, got the shape {rates.shape}"
        )
    return rates.ravel().tolist()
