"""The SIR model's parameters, and how they make a tape, data and moves."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent.extend import (
    Course,
    Detail,
    Model,
    MoveSet,
    Observable,
    Process,
    Randomness,
    Specialisation,
    as_network,
    one_of,
    positive,
    probability,
    rate,
    setting,
    unchanged,
    whole,
)
from rareevent.models import patients as patient_zero
from rareevent.models import rare
from rareevent.models.bounds import for_the_rules
from rareevent.models.front import new_front
from rareevent.models.links import Links
from rareevent.models.sir import (
    campaign_moves,
    clock_moves,
    clocks,
    daily,
    history,
    outbreak,
    peak,
    recasting,
    tracing,
    tree,
)
from rareevent.models.sir.observables import count_compartments, edges_can_vary, observables_of
from rareevent.models.sir.unfolding import CaseByCase, Unfolding
from rareevent.networks import Network
from rareevent.tapes import Exponential, Field, Geometric, Integers, Move, Permutation, Uniform

_LARGEST_DAILY_TAPE = 2**27  # numbers; 1 GB
_FEW = 0.2  # infections per case, below which a redrawn clock hardly ever opens an edge
# The fields whose stock moves keep only a small share where these moves do their work.
_RELIEVED = {clock_moves.renew: ("delay", "period"), campaign_moves.swap_ties: ("order",)}
_SMALL, _STEEP = 100, 16.0  # nodes; and minus ln of the chance that a node's neighbours spare it


@attrs.frozen
class SIR(Model):
    """Susceptible, infected, recovered: one outbreak on a network, after a vaccination campaign.

    Each day every infected node infects each susceptible neighbour with probability
    `transmission`, then recovers with probability `recovery`. The newly infected act from the next
    day on.

    Parameters
    ----------
    network
        A `Network` or a networkx graph. An edge's weight w multiplies the rate of transmission, or
        makes the daily probability 1 - (1 - transmission) ** w.
    transmission, recovery
        Daily probabilities (the papers' lambda and mu), or rates in continuous time.
    patients
        A number of distinct nodes, drawn anew in each run, or a list of node labels. A vaccinated
        patient is infected all the same, and the dose is lost.
    vaccination
        Who gets the doses: "random", "degree" (the best linked) or "adaptive_degree" (degrees are
        recounted after each dose). Ties go by a random order, drawn anew in each run.
    doses
        How many nodes are vaccinated.
    time
        "discrete" or "continuous".
    randomness
        "clocks" (a period per node, a delay per directed edge) or the papers' far slower "daily"
        (two numbers per node and day). Both give the same law.
    horizon
        The time at which a run is cut. It is needed only if `recovery` is 0.
    days
        The length of the daily tape. By default the model chooses it.

    Examples
    --------
    >>> from rareevent import networks
    >>> model = SIR(networks.small_world(200, seed=1), 0.4, 0.14, vaccination="degree", doses=20)
    >>> list(model.observables())[:3]
    ['outbreak_size', 'peak_infected', 'duration']
    """

    network: Network = attrs.field(converter=as_network)
    transmission: float
    recovery: float
    patients: Any = 1
    vaccination: str | None = setting(
        one_of, outbreak.STRATEGIES, default=None, name="vaccination strategy"
    )
    doses: int = setting(whole, default=0)
    time: str = setting(one_of, ("discrete", "continuous"), default="discrete")
    randomness: str = setting(one_of, ("clocks", "daily"), default="clocks")
    horizon: float | None = setting(positive, default=None, kw_only=True)
    days: int | None = setting(whole, 1, default=None, kw_only=True)
    _days: int = attrs.field(init=False, repr=False, default=0, alias="_days")
    _links: Links = attrs.field(init=False, repr=False, eq=False, alias="_links")

    def __attrs_post_init__(self) -> None:
        check = probability if self.time == "discrete" else rate
        for name in ("transmission", "recovery"):
            object.__setattr__(self, name, check(name, getattr(self, name)))
        object.__setattr__(self, "patients", patient_zero.as_patients(self.patients, self.network))
        object.__setattr__(self, "_links", Links.of(self.network))
        n = self.network.n_nodes
        if self.doses > n:
            raise ValueError(f"doses is {self.doses}, but the network has {n} nodes")
        if self.doses and self.vaccination is None:
            raise ValueError(
                f"doses is {self.doses}, but there is no strategy; "
                "set vaccination to 'random', 'degree' or 'adaptive_degree'"
            )
        if self.recovery == 0 and self.horizon is None:
            raise ValueError("with recovery 0 an outbreak never ends; give a horizon")
        if self.time == "discrete" and self.horizon is not None:
            whole("in discrete time, horizon", self.horizon, 1)
        if self.randomness == "daily":
            object.__setattr__(self, "_days", self._tape_length())
        elif self.days is not None:
            raise ValueError("days is the length of the daily tape; to cut runs, give a horizon")

    def _tape_length(self) -> int:
        if self.time == "continuous":
            raise ValueError("continuous time has no daily tape; use randomness='clocks'")
        days = self.days or math.inf
        if self.days is None and self.recovery:
            days = daily.choose_days(self.network, self.transmission, self.recovery)
        days = int(min(days, self.horizon or math.inf))
        if 2 * days * self.network.n_nodes > _LARGEST_DAILY_TAPE:
            raise ValueError(
                f"a daily tape of {days} days on {self.network.n_nodes} nodes takes over 1 GB; "
                "use randomness='clocks', which gives the same law"
            )
        return days

    def tape(self) -> Randomness:
        n = self.network.n_nodes
        used = self.doses if self.vaccination == "random" else None
        start: dict[str, Field] = {
            "patients": patient_zero.patient_field(self.patients, self.network),
            "order": Permutation(n, used) if self.doses else Permutation(0),
        }
        if self.randomness == "daily":
            numbers = Uniform(n * self._days)
            shift = Integers(1, self._days)
            return Randomness(infection=numbers, recovery=numbers, shift=shift, **start)
        return Randomness(**self._clocks(), **start)

    @property
    def _law(self) -> Any:
        return Geometric if self.time == "discrete" else Exponential

    def _clocks(self) -> dict[str, Field]:
        links = self._links
        weights = links.weights if links.weights.size else None
        return {
            "delay": self._law(links.neighbours.size, self.transmission, weights=weights),
            "period": self._law(self.network.n_nodes, self.recovery),
        }

    def data(self) -> dict[str, Any]:
        degrees, horizon = self.network.degrees, self.horizon or math.inf
        pressure = np.arange(degrees.max() + 2 if self.time == "discrete" else 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = np.nan_to_num(-np.expm1(pressure * np.log1p(-self.transmission)))
            ln_chance = np.log(chance)
        return {
            **patient_zero.patient_data(self.patients, self.network),
            **outbreak.vaccination_data(self.vaccination, self.doses, degrees),
            **self._links.data(),
            "delay_scale": self._law(0, self.transmission).data()["scale"],  # at weight 1
            "period_scale": self._law(0, self.recovery).data()["scale"],
            "discrete": self.time == "discrete",
            "horizon": horizon,
            "cut_at": float(self._days or horizon),
            "days": self._days,
            "transmission": self.transmission,
            "recovery": self.recovery,
            "infection_chance": chance,  # on one day, by the number of infected neighbours
            "ln_caught": np.maximum(ln_chance, history.ORPHAN),
        }

    def outcome(self) -> dict[str, Any]:
        n, n_links = self.network.n_nodes, self._links.neighbours.size
        delay = self._law(0, self.transmission).data()["scale"]
        front = new_front(n, n_links, [delay], self.horizon or math.inf)
        return {
            **outbreak.new_outcome(n, n_links, front),
            "tree": tree.new_tree(n, n_links),
            "line_list": peak.new_line_list(n),
            "next_renewed": -1,
            "cast": recasting.new_cast(n),
            "history": history.new_history(n),
        }

    @property
    def run(self) -> Callable[..., Any]:  # type: ignore[override]
        return daily.replay if self.randomness == "daily" else clocks.follow_course

    def specialise(self, needs: frozenset[str] | None) -> Specialisation:
        """Return faster ways to find the outbreak's size, its duration or its peak.

        The size is only reachability, and the duration and the peak in days only shortest paths.

        Parameters
        ----------
        needs
            The members of the outcome that will be read; None is all.
        """
        n, whole_run = self.network.n_nodes, self.horizon is None
        weighted = self._links.weights.size > 0
        process: Process = Unfolding(n, self.time == "discrete", self.horizon, weighted)
        if needs == {"size"} and whole_run:
            process = CaseByCase(n, weighted)
        if self.randomness == "daily":
            return Specialisation(process=process)
        offer = functools.partial(self._offer, process)
        if needs == {"size"} and whole_run:
            moves = self._size_moves() + self._campaign_moves()
            relieved = (field for move in moves for field in _RELIEVED.get(move.function, ()))
            return offer(
                clocks.find_size_by_keys,
                run=clock_moves.take_up,
                update=tree.update_size,
                moves=moves,
                field_weights=dict.fromkeys(relieved, 1 / 8),
            )
        if needs is not None and needs <= {"size", "duration"}:
            return offer(clocks.find_duration_by_keys, run=clocks.find_duration)
        if self.time == "continuous" or not (whole_run and needs and needs <= {"size", "peak"}):
            return offer(clocks.follow_course_by_keys)
        rewrite = Move(history.rewrite, 3.0, largest=27, reads_outcome=True, leaps=True)
        rewrites = "peak" in needs and 0 < self.transmission < 1 and self.recovery < 1
        rewrites &= not weighted  # a history counts its sources, and cannot weigh them
        sprout = Move(clock_moves.sprout, 0.5, reads_outcome=True)
        sprouts = needs == {"size", "peak"} and 0 < self.transmission < 1
        return offer(
            clocks.follow_course_by_keys,
            run=peak.sweep_peak,
            update=peak.update_peak,
            moves=[rewrite] * rewrites + [sprout] * sprouts,
        )

    def _offer(self, process: Process, by_keys: Any, **parts: Any) -> Specialisation:
        """Without an edge, the tape has no place for the delays' key."""
        lazy = {"lazy_run": by_keys, "lazy_fields": ("delay", "period")}
        return Specialisation(process=process, **parts, **(lazy if self.network.n_edges else {}))

    def rare_causes(self) -> bool:
        """Return whether some part of the network is reached only by very weak links."""
        weights, periods = self._links.weights, self.transmission / (self.recovery or math.nan)
        if not (weights.size and periods > 0):
            return False
        return rare.are_bridges(
            self._links._asdict(), (weights > 0) & ~rare.are_rare(weights * periods, 1)
        )

    def _size_moves(self) -> list[Move]:
        """`recast` reads the whole network, so a large one gives it little time unless needed.

        That is where one case more is a steep step, or the outbreak has a single way to grow.
        Elsewhere most of the time goes to `renew`.
        """
        if not (self.recovery and edges_can_vary(self.transmission, self.time)):
            return []
        degree, odds = self.network.degrees.mean(), self.transmission / self.recovery
        steep = np.log1p(odds * self.network.adjacency.data).sum() > _STEEP * self.network.n_nodes
        recast = Move(recasting.recast, 0.5, largest=9, reads_outcome=True, leaps=True)
        n = self.network.n_nodes
        if n <= _SMALL or steep or degree <= 2:
            return [recast]
        renew = Move(clock_moves.renew, 0.7 if self.doses else 2.0, largest=n, reads_outcome=True)
        return [attrs.evolve(recast, weight=0.02), *[renew] * (self._infections_per_case >= _FEW)]

    def _campaign_moves(self) -> list[Move]:
        resettle = Move(campaign_moves.resettle, 0.1, reads_outcome=True)
        ties = Move(campaign_moves.swap_ties, 0.2, largest=max(1, self.doses))
        moves = [resettle] * isinstance(self.patients, int) + [ties] * (
            self.vaccination == "degree"
        )
        return moves if self.doses else []

    @property
    def _infections_per_case(self) -> float:
        """About how many of a node's edges are open, if few are."""
        strength = self.network.adjacency.data.sum() / self.network.n_nodes
        return float(strength * self.transmission / self.recovery)

    def observables(self) -> dict[str, Observable]:
        return for_the_rules(self, SIR, observables_of(self))

    def details(self) -> dict[str, Detail]:
        only_rates = self.horizon is None and self.time == "continuous"
        return tracing.details(only_rates) if unchanged(self, SIR, "run", "tape") else {}

    def course(self) -> Course:
        end, horizon = self.observable("duration"), self.horizon or math.inf
        return Course(("S", "I", "R", "V"), count_compartments, end, horizon)

    def moves(self) -> MoveSet:
        tape, moves = self.tape(), []
        if not unchanged(self, SIR, "tape", "data"):  # the moves below know the clocks' laws
            return tape.moves()
        shares = {"order": 0.35, "patients": 0.03}
        if self.randomness == "daily":
            shares |= {"infection": 0.4, "recovery": 0.4}
            moves.append(Move(daily.swap_numbers, 0.03, largest=tape.size // 4 + 1, name="swap"))
            moves += [Move(daily.rotate, 0.02), Move(daily.reset_start, 0.03)]
        else:
            shares |= {"delay": 0.45, "period": 0.35}
            moves.append(Move(clock_moves.reset_start, 0.04))
            if self.recovery and edges_can_vary(self.transmission, self.time):
                moves.append(Move(clock_moves.silence, 0.02, leaps=True))
                graft = 1.0 if self._infections_per_case < _FEW else 0.04
                moves += [Move(clock_moves.graft, graft), Move(clock_moves.shield, 0.03)]
        if isinstance(self.patients, int):
            moves.append(patient_zero.WALK_PATIENT)
        stock = (tape.moves(name).weighing(shares[name]) for name in tape.fields if name in shares)
        return sum(stock, MoveSet()) + moves
