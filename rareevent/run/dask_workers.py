"""Sending calls to a Dask cluster, whose workers keep the walkers between rounds.

A call's `Kept` values are Dask futures that it depends on, so Dask runs it where they are, or moves
them from worker to worker. If a worker is lost, Dask makes its values again from the calls that led
to them, and as calls are deterministic nothing changes. To keep that chain of calls short, a value
at the end of a long one is fetched, and sent out again as data.
"""

import operator
import time
import warnings
import weakref
from collections.abc import Iterable
from typing import Any, NamedTuple

from rareevent._kept import Kept
from rareevent._runtime.engine import Stopped
from rareevent._runtime.job import Call, Engines
from rareevent.run.shipping import Shipper, WorkerError, carry_out_keeping

LONGEST_CHAIN = 24  # calls that a lost worker may cost each of its walkers
_GLANCE = 0.004  # seconds between looks at the futures and the stop flag


class _Place(NamedTuple):
    """A value is item `number` of a future's tuple, after a `chain` of so many calls."""

    future: Any
    number: int
    chain: int


class DaskSender:
    """Sends one job's calls to a Dask client. `options` are those of ``Client.map``."""

    def __init__(self, client: Any, options: dict[str, Any]) -> None:
        self._client, self._options = client, {**options, "pure": False}
        self._places: weakref.WeakKeyDictionary[Kept, _Place] = weakref.WeakKeyDictionary()
        self._shipper: Any = None
        self._parts: Any = None

    def __call__(self, engines: Engines, calls: list[Call]) -> list[Any]:
        if self._shipper is None:
            self._shipper = Shipper(engines)
            (self._parts,) = self._map(bytes, [self._shipper.parts])
        taken: list[list[Kept]] = [[] for _ in calls]
        packed = list(map(self._shipper.pack, calls, taken))
        self._send_out(dict.fromkeys(kept for some in taken for kept in some))
        places = [[self._places[kept] for kept in some] for some in taken]
        outcomes = self._map(
            carry_out_keeping,
            [self._shipper.token] * len(calls),
            [self._parts] * len(calls),
            packed,
            [[place.future for place in some] for some in places],
            [[place.number for place in some] for some in places],
        )
        answers = self._gathered(engines, self._map(operator.getitem, outcomes, [0] * len(calls)))
        results = list(map(self._unpacked, answers, outcomes, places))
        engines.evaluated_elsewhere += sum(count for _, count in results)
        return [result for result, _ in results]

    def _map(self, function: Any, *arguments: list[Any]) -> list[Any]:
        with warnings.catch_warnings():  # data that the scheduler holds outlives any worker
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.map(function, *arguments, **self._options) if arguments[0] else []

    def _send_out(self, needed: Iterable[Kept]) -> list[Kept]:
        """Give a new place to the values that have none, or a long chain; and return those."""
        places = self._places
        fresh = [x for x in needed if x not in places or places[x].chain >= LONGEST_CHAIN]
        self._fetch(fresh)
        futures = self._map(_opened, [_Parcel(kept.held) for kept in fresh])
        places.update((x, _Place(future, 0, 0)) for x, future in zip(fresh, futures, strict=True))
        return fresh

    def _fetch(self, wanted: Iterable[Kept] | None = None) -> list[Kept]:
        """Bring values to the caller. Who asks for one mostly wants all, as for a checkpoint."""
        away = [x for x in (self._places if wanted is None else wanted) if x.held is None]
        found = self._client.gather([self._places[kept].future for kept in away]) if away else ()
        for kept, values in zip(away, found, strict=True):
            kept.held = values[self._places[kept].number]
        return away

    def _gathered(self, engines: Engines, answers: list[Any]) -> list[bytes]:
        """Wait for all, but only until one fails or the job is stopped."""
        waiting = answers
        try:
            while waiting := [x for x in waiting if x.status != "finished"]:
                if engines.stop[0]:
                    raise Stopped  # Dask drops the calls once their futures are gone
                for failed in (x for x in waiting if x.done()):
                    failed.result()
                time.sleep(_GLANCE)
            return self._client.gather(answers)
        except WorkerError as error:
            raise self._shipper.unpack(error.args[0]) from error

    def _unpacked(self, answer: bytes, outcome: Any, taken: list[_Place]) -> Any:
        chain = 1 + max((place.chain for place in taken), default=0)

        def stand_in(number: int, shape: tuple[int, ...]) -> Kept:
            kept = Kept.elsewhere(shape, self._fetch)
            self._places[kept] = _Place(outcome, 1 + number, chain)
            return kept

        return self._shipper.unpack(answer, stand_in)


class _Parcel:
    """Dask would search a bare argument for futures."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _opened(parcel: _Parcel) -> tuple[Any]:
    return (parcel.value,)
