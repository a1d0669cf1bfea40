"""Sending calls to a Dask cluster, whose workers keep the walkers between rounds.

A call's `Kept` values are Dask futures that it depends on, so Dask runs it where they are, or moves
them from worker to worker. If a worker is lost, Dask makes its values again from the calls that led
to them, and as calls are deterministic nothing changes. To keep that chain of calls short, a value
at the end of a long one is fetched, and sent out again as data.
"""

import asyncio
import operator
import pickle
import warnings
import weakref
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import cloudpickle

from rareevent._kept import Kept
from rareevent._runtime.job import Call, Engines, Heard
from rareevent.run.interrupts import awaited, telling
from rareevent.run.shipping import Shipper, WorkerError, carry_out_keeping

LONGEST_CHAIN = 24  # calls that a lost worker may cost each of its walkers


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

    def __call__(self, engines: Engines, calls: list[Call], heard: Heard | None) -> list[Any]:
        if self._shipper is None:
            self._engines, self._shipper = engines, Shipper(engines)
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
        tell = telling(heard, lambda n, x: {n: self._unpacked(x, outcomes[n], places[n])[0]})
        answers = self._gathered(self._map(operator.getitem, outcomes, [0] * len(calls)), tell)
        results = list(map(self._unpacked, answers, outcomes, places))
        engines.evaluated_elsewhere += sum(count for _, count in results)
        return [result for result, _ in results]

    def _map(self, function: Any, *arguments: list[Any]) -> list[Any]:
        with warnings.catch_warnings():  # data that the scheduler holds outlives any worker
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.map(function, *arguments, **self._options) if arguments[0] else []

    def _send_out(self, needed: Iterable[Kept]) -> None:
        """Give a new place to the values that have none, or a long chain."""
        places = self._places
        fresh = [x for x in needed if x not in places or places[x].chain >= LONGEST_CHAIN]
        self._fetch(fresh)
        # They go as bytes, since Dask would search a bare argument for futures.
        futures = self._map(pickle.loads, [cloudpickle.dumps((kept.held,)) for kept in fresh])
        places.update((x, _Place(future, 0, 0)) for x, future in zip(fresh, futures, strict=True))

    def _fetch(self, wanted: Iterable[Kept] | None = None) -> list[Kept]:
        """Bring values to the caller. Who asks for one mostly wants all, as for a checkpoint."""
        away = [x for x in (self._places if wanted is None else wanted) if x.held is None]
        found = self._gathered([self._places[kept].future for kept in away]) if away else ()
        for kept, values in zip(away, found, strict=True):
            kept.held = values[self._places[kept].number]
        return away

    def _gathered(self, futures: list[Any], tell: Callable[[list[Any]], Any] = len) -> list[Any]:
        """Wait for all, unless one fails or the job is stopped. Dask alone would wait for ever."""
        gathering = self._client.gather(futures, asynchronous=True)
        waiting = asyncio.run_coroutine_threadsafe(gathering, self._client.loop.asyncio_loop)
        try:
            return awaited(self._engines, [waiting], lambda _: tell(futures), cancel=False)[0]
        except BaseException as error:
            # This ends the gathering. To cancel it would spoil all others of the same client.
            for future in futures:
                future.release()
            if isinstance(error, WorkerError):
                raise self._shipper.unpack(error.args[0]) from error
            raise

    def _unpacked(self, answer: bytes, outcome: Any, taken: list[_Place]) -> Any:
        chain = 1 + max((place.chain for place in taken), default=0)

        def stand_in(number: int, shape: tuple[int, ...]) -> Kept:
            kept = Kept(None, shape, self._fetch)
            self._places[kept] = _Place(outcome, 1 + number, chain)
            return kept

        return self._shipper.unpack(answer, stand_in)
