"""Sensor networks as in the paper, with parallel tempering for the truth."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..measure import Array, Reference
from ..workspace import REPOSITORY, Case, Record, Workspace
from . import exact

PROGRAM = REPOSITORY / "stan/sensors.stan"
LAYOUTS = [0, 1, 2, 3, 7, 8]
"""Seeds of `layout`. stan/sensors.json is that of seed 5."""

INVERSE_TEMPERATURES = np.geomspace(1, 0.004, 12, dtype=np.float32)
LADDERS = 96
SWEEPS = 3000

Places = NDArray[np.complex64]
"""Positions as x + iy, by sensor, temperature and ladder."""


def layout(seed: int) -> Record:
    """Eleven sensors in the unit square, and measurements simulated from the model."""
    rng = np.random.default_rng(seed)
    count, known, reach, noise = 11, 3, 0.3, 0.02
    places = rng.random((count, 2)).round(3)
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    linked = np.triu(rng.random(distance.shape) < np.exp(-0.5 * (distance / reach) ** 2), 1)
    linked[:known, :known] = False
    first, second = np.nonzero(linked)
    return {
        "N": count,
        "K": known,
        "R": reach,
        "sigma": noise,
        "known": places[:known],
        "M": len(first),
        "first": first + 1,
        "second": second + 1,
        "measured": rng.normal(distance[linked], noise).round(4),
        "true_position": places[known:],
    }


def case(name: str, data: Path) -> Case:
    def truth() -> Reference:
        for sweeps in (SWEEPS, 5 * SWEEPS):
            runs = [tempered_draws(json.loads(data.read_text()), seed, sweeps) for seed in (1, 2)]
            names, draws = exact.columns({"position": np.concatenate(runs)})
            first, second = np.split(draws, 2)
            apart = Reference.of(names, first).score(second)
            if agree := apart["rem"] <= 0.015 and apart["error"] <= 0.15:
                break
        quality = {
            "draws": len(draws),
            "rem_between_runs": apart["rem"],
            "error_between_runs": apart["error"],
            "doubt": None if agree else "two tempered runs disagree",
        }
        return Reference.of(names, draws, quality=quality)

    return Case(name, PROGRAM, data, truth, costly=True, flags=("--max-components", "200"))


def cases(work: Workspace) -> list[Case]:
    layouts = {seed: layout(seed) for seed in LAYOUTS}
    named = {f"sensors_{seed}_with_{data['M']}_links": data for seed, data in layouts.items()}
    return [case(name, work.data(name, data)) for name, data in named.items()]


def for_figures() -> str:
    """examples/paper_experiments/sensors_truth.json: the mean and a few draws, in CSV order."""
    draws = tempered_draws(json.loads(PROGRAM.with_suffix(".json").read_text()), seed=1)
    rows = draws.transpose(0, 2, 1).reshape(len(draws), -1)
    few = np.random.default_rng(0).choice(rows, 300, replace=False)
    truth = {"mean": rows.mean(axis=0).round(4).tolist(), "draws": few.round(3).tolist()}
    return json.dumps(truth, separators=(",", ":"))


def tempered_draws(data: Record, seed: int, sweeps: int = SWEEPS) -> Array:
    """Draws of the unknown positions, by draw, sensor and axis.

    Many ladders of temperatures run side by side. A sweep moves each sensor by Metropolis's
    rule, then offers to swap neighbouring temperatures. The first third is warm-up.
    """
    rng = np.random.default_rng(seed)
    network = _Network(data)
    known = data["K"]
    shape = (data["N"], len(INVERSE_TEMPERATURES), LADDERS)
    places = (rng.random(shape) + 1j * rng.random(shape)).astype(np.complex64)
    places[:known] = (np.array(data["known"]) @ [1, 1j])[:, None, None]
    beta = INVERSE_TEMPERATURES[:, None]
    energy = network.energy(places)
    kept = []
    for sweep in range(sweeps):
        for sensor in range(known, data["N"]):
            proposal = network.propose(places, sensor, rng)
            rise = network.local_energy(places, sensor, proposal)
            rise -= network.local_energy(places, sensor, places[sensor])
            inside = np.maximum(abs(proposal.real - 0.5), abs(proposal.imag - 0.5)) < 0.5
            accept = inside & (beta * rise < rng.standard_exponential(rise.shape, np.float32))
            np.copyto(places[sensor], proposal, where=accept)
            energy += np.where(accept, rise, 0)
        cold, hot = slice(sweep % 2, -1, 2), slice(sweep % 2 + 1, None, 2)
        cost = (beta[cold] - beta[hot]) * (energy[hot] - energy[cold])
        swap = cost < rng.standard_exponential(cost.shape)
        for state in (places, energy):
            colder, hotter = state[..., cold, :], state[..., hot, :]
            colder[...], hotter[...] = np.where(swap, [hotter, colder], [colder, hotter])
        if 3 * sweep >= sweeps and sweep % 4 == 0:
            kept.append(places[known:, 0].T.copy())
    draws = np.concatenate(kept)
    return np.stack([draws.real, draws.imag], axis=2).astype(np.float64)


class _Network:
    """Minus the log likelihood, written apart from the Stan program."""

    def __init__(self, data: Record) -> None:
        count = data["N"]
        measured = np.full((count, count), np.nan, np.float32)
        first, second = np.array(data["first"]) - 1, np.array(data["second"]) - 1
        measured[first, second] = measured[second, first] = data["measured"]
        self.known, self.sigma = data["K"], data["sigma"]
        self.decay = 0.5 / data["R"] ** 2
        self.measured = measured
        self.linked = [np.flatnonzero(~np.isnan(row)) for row in measured]
        self.silent = [np.setdiff1d(range(count), [i, *self.linked[i]]) for i in range(count)]

    def local_energy(
        self, places: Places, sensor: int, place: Places, below: int | None = None
    ) -> NDArray[np.float32]:
        """The terms of one sensor's pairs, were it at `place`; `below` limits its partners."""
        linked, silent = self.linked[sensor], self.silent[sensor]
        if below is not None:
            linked, silent = linked[linked < below], silent[silent < below]
        near, far = abs(places[linked] - place), abs(places[silent] - place)
        misfit = (near - self.measured[sensor, linked, None, None]) / self.sigma
        heard = (self.decay * near * near + 0.5 * misfit * misfit).sum(axis=0)
        unheard = (1 - np.exp(-self.decay * far * far)).prod(axis=0)
        energy: NDArray[np.float32] = heard - np.log(unheard + 1e-30)
        return energy

    def energy(self, places: Places) -> Array:
        unknown = range(self.known, len(places))
        terms = [self.local_energy(places, i, places[i], below=i) for i in unknown]
        return np.asarray(np.sum(terms, axis=0), np.float64)

    def propose(self, places: Places, sensor: int, rng: np.random.Generator) -> Places:
        """A symmetric move: a mirror image in two partners, a turn about one, or a step."""
        place: Places = places[sensor]
        partners = rng.permutation(self.linked[sensor])
        kind = rng.random()
        if kind < 0.15 and len(partners) >= 2:
            centre = places[partners[0]]
            axis = places[partners[1]] - centre + 1e-12
            place = centre + axis * np.conj((place - centre) / axis)
        elif kind < 0.3 and len(partners) >= 1:
            centre = places[partners[0]]
            angle = 2 * np.pi * rng.random(place.shape, np.float32)
            place = centre + (place - centre) * (np.cos(angle) + 1j * np.sin(angle))
        else:
            step = rng.random((*place.shape, 2), np.float32).view(np.complex64)[..., 0]
            size = self.sigma * rng.choice([2, 4, 4, 10]).item() / np.sqrt(INVERSE_TEMPERATURES)
            place = place + size[:, None] * (step - (0.5 + 0.5j))
        return place
