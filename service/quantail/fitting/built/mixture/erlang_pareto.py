"""The search for a mixed Erlang body with a Pareto tail, which chooses its shapes, their number and theta by BIC.

The model is a mixture of a Pareto and of gammas that are cut at theta and share a scale. At each of a few thetas the
body gains one gamma at a time, with shapes that need not be whole, for as long as BIC falls. The best has its theta
moved from loss to loss. The body is grown again there, and its shapes are rounded and moved by ones.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from quantail.distributions.built.erlang_pareto import CutGamma, ErlangPareto, erlang_pareto, tail_start
from quantail.distributions.families.pareto import Pareto
from quantail.distributions.splices.starts import SIDE_AMOUNTS
from quantail.fitting.built.mixture.climbs import COARSE_TOLERANCE, FIRST_STEPS, Climbs, distinct
from quantail.fitting.built.mixture.components import Blend, PlacedComponent, Slot
from quantail.fitting.built.mixture.spikes import Spikes
from quantail.fitting.built.mixture.summaries import Summaries
from quantail.fitting.built.mixture.surface import BlendSurface, SharedScaleSurface, log_sum, log_weights
from quantail.fitting.built.mixture.terms import LikelihoodTerms
from quantail.fitting.likelihood import AGREEMENT, Likelihood
from quantail.fitting.lockstep import Climb, Search, Stage
from quantail.fitting.parametrisation import Parametrisation
from quantail.fitting.peak import Peak
from quantail.numerics.newton import Runs
from quantail.numerics.search_space import Axis, Params, Space
from quantail.numerics.special import Floats

# The cost grows as the cube of this.
_MOST_ERLANGS = 8
# The shares of the losses above the first thetas. A tail is at most half of them.
_TAIL_SHARES = np.array([0.5, 0.35, 0.2, 0.1, 0.05, 0.025, 0.01, 0.003])
_FEWEST_BESIDE_THETA = 2 * SIDE_AMOUNTS
# The summaries to grow the body on, to place theta on, and to polish on: of about 250, 2,000 and 10,000 amounts.
_COARSE, _FINE, _FINEST = 3, 24, 128
# So many starts at each theta go on after their first steps, for so many more; and so many fits are rounded.
_GOING_ON, _LATER_STEPS, _ROUNDED = 2, 25, 2
# Theta is tried at so many places across its range, and then at so many at a time, each time closer together.
_SCANNED, _PLACES = 24, 9
# The most moves of the shapes, after rounding and once theta is placed.
_MOST_MOVES, _LAST_MOVES = 12, 2
_MORE_FALLS = 2
_NO_TAIL = "a mixed Erlang law (the losses show nothing of the tail)"


def search_erlang_pareto(
    _: type[ErlangPareto], likelihood: Likelihood, held: Mapping[str, float]
) -> Search[list[Peak]]:
    search = _ErlangSearch(likelihood, held)
    if (best := search.best()) is None:
        return []
    coords, finest = search.coordinates(best), likelihood.summary(_FINEST, True)
    runs = Runs.at(coords.starts.copy(), coords.objective(finest)(coords.starts))
    yield Climb(coords, finest, runs, Stage(1e-6, np.inf, iterations=20), short_step=1e-4)
    loglik = float(coords.objective(likelihood)(runs.points)[0])
    return [
        Peak(coords, finest, runs.points[0], runs.spacings[0], runs.hessians[0], loglik, bool(runs.converged[0]), False)
    ]


def _theta(blend: Blend) -> float:
    return blend.components[-1].member.params["theta"]


def _body(blend: Blend) -> tuple[Floats, float, Floats]:
    """The shapes, the scale, and the log-shares."""
    params = [each.member.params for each in blend.components[1:]]
    return np.array([each["shape"] for each in params]), params[0]["scale"], blend.log_shares[1:]


class _ErlangSearch:
    """A blend's first component is the tail, and the others are the body."""

    def __init__(self, likelihood: Likelihood, held: Mapping[str, float]) -> None:
        self._whole, self._held = likelihood, held
        self._sample = likelihood.statistics({}, True)
        self._spikes = Spikes(likelihood.exact, self._sample)
        self._coarse, self._fine = map(Summaries(likelihood).terms, (_COARSE, _FINE))
        self._coords = cache(self._new_coords)
        # Groups with no exact losses beside them bear one parameter fewer than there are of them.
        cells = len(likelihood.exact) + len(likelihood.groups) - 1
        self._most = int(np.clip((min(cells, self._sample.n - 1) - 3 + len(held)) // 2, 1, _MOST_ERLANGS))

    def best(self) -> Blend | None:
        rough = sorted(self._grown(self._first_thetas()), key=self._bic)
        if rough and "theta" not in self._held:
            # An Erlang may only be making up for a theta that lies a little off.
            fewer = [each for each in rough if len(each.components) < len(rough[0].components)]
            moved = min(map(self._with_best_theta, [rough[0], *fewer[:1]]), key=self._bic)
            again = [*self._climb(self._coarse, [moved], _LATER_STEPS), *self._grown([_theta(moved)])]
            rough = sorted(distinct(again), key=self._bic) or rough
        whole = [found for blend in rough[:_ROUNDED] if (found := self._with_whole_shapes(blend))]
        return self._with_best_shapes(self._fine, min(whole, key=self._bic), _LAST_MOVES) if whole else None

    def _bic(self, blend: Blend) -> float:
        """But for a constant. Each Erlang has a shape and a weight."""
        return 2 * len(blend.components) * math.log(self._sample.n) - 2 * blend.height

    def _climb(self, terms: LikelihoodTerms, blends: Sequence[Blend], steps: int) -> list[Blend]:
        if not blends:
            return []
        held = np.append(1 - self._held.get("head_weight", np.nan), np.full(len(blends[0].components) - 1, np.nan))
        climbs = Climbs(self._spikes, held, BlendSurface if "scale" in self._held else SharedScaleSurface)
        return climbs.climb(terms, blends, COARSE_TOLERANCE, steps, to_beat=None)

    # Blends

    def _new_coords(self, theta: float, whole_shape: float | None) -> Parametrisation:
        axes = [Axis("shape", low=1.0, high=1e6), Axis("scale", unit=self._sample.median)]
        held = {"theta": theta, "shape": whole_shape, "scale": self._held.get("scale")}
        return Parametrisation(CutGamma, Space(axes, [[1, 1]]), {name: each for name, each in held.items() if each})

    def _blend(
        self,
        tail: PlacedComponent,
        theta: float,
        shapes: Floats,
        scale: float,
        log_shares: Floats,
        *,
        whole: bool = False,
    ) -> Blend:
        body = []
        for shape, log_share in zip(np.maximum(shapes, 1).tolist(), log_shares.tolist(), strict=True):
            coords = self._coords(theta, shape if whole else None)
            quantities = {"shape": shape, "scale": scale / self._sample.median}
            body.append(
                PlacedComponent(Slot(CutGamma), coords, np.log([quantities[a.name] for a in coords.axes]), log_share)
            )
        return Blend((tail, *body), np.empty(0))

    def _tail(self, theta: float) -> PlacedComponent:
        """Hill's estimate above theta."""
        sample = self._sample
        share = np.clip(sample.average((sample.values > theta).astype(float)), 0.5 / sample.n, 1 - 0.5 / sample.n)
        alpha = share / (sample.average(np.log(np.maximum(sample.values / theta, 1))) or share)
        held = {name: value for name, value in self._held.items() if name == "alpha"}
        held["theta"] = float(tail_start(theta))
        coords = Parametrisation(Pareto, Space([Axis("alpha", low=1e-6, high=1e6)], [[alpha]]), held)
        return PlacedComponent(Slot(Pareto), coords, coords.starts[0], math.log(share))

    def _spread(self, tail: PlacedComponent, theta: float, count: int) -> Iterator[Blend]:
        """Erlangs at even levels of the body, and evenly in the root of the amount, where they are equally wide."""
        head = -math.expm1(tail.log_share)
        low, high = self._sample.quantile(head * np.array([0.02, 1.0]))
        steps = (np.arange(count) + 0.5) / count
        for means in (self._sample.quantile(head * steps), (low**0.5 + (high**0.5 - low**0.5) * steps) ** 2):
            scale = self._held.get("scale") or max(((high**0.5 - low**0.5) / count) ** 2 / 2, 1e-4 * high)
            yield self._blend(tail, theta, means / scale, scale, np.full(count, math.log(head / count)))

    def _larger(self, blend: Blend) -> Iterator[Blend]:
        """With each Erlang in turn split in two, a standard deviation to each side; or with a small one at each end."""
        (shapes, scale, log_shares), theta, tail = _body(blend), _theta(blend), blend.components[0]
        narrower = 1.0 if "scale" in self._held else 1.5
        for at, shape in enumerate(shapes.tolist()):
            split = np.append(np.delete(shapes, at), shape + np.array([-0.8, 0.8]) * shape**0.5)
            shares = np.append(np.delete(log_shares, at), [log_shares[at] - math.log(2)] * 2)
            yield self._blend(tail, theta, split * narrower, scale / narrower, shares)
        for shape in (shapes.min() / 3, theta / scale):
            yield self._blend(tail, theta, np.append(shapes, shape), scale, np.append(log_shares, log_shares.min() - 2))
        yield from self._spread(tail, theta, shapes.size + 1)

    # The stages

    @property
    def _places(self) -> Floats:
        """Every theta that may be chosen: halfway between two amounts, or along a group."""
        sample, exact = self._sample, self._whole.exact.values
        if exact.size >= 2 * _FEWEST_BESIDE_THETA:
            places = (exact[:-1] / 2 + exact[1:] / 2)[_FEWEST_BESIDE_THETA - 1 : 1 - _FEWEST_BESIDE_THETA]
        else:
            ends = np.unique(np.append(self._whole.groups[:, :2], sample.values[:-1] / 2 + sample.values[1:] / 2))
            places = ends[(ends > sample.smallest) & (ends < sample.largest)]
        return places[min(places.searchsorted(sample.median), places.size - 1) :]

    def _first_thetas(self) -> list[float]:
        if "theta" in self._held:
            return [self._held["theta"]]
        if not (places := self._places).size:
            return []
        nearest = places.searchsorted(self._sample.quantile(1 - _TAIL_SHARES)).clip(max=places.size - 1)
        return list(places[np.unique(nearest)].tolist())

    def _grown(self, thetas: Sequence[float]) -> list[Blend]:
        """At each theta, the best fit with each number of Erlangs, for as long as it may yet become the best of all."""
        found: list[Blend] = []
        starts = [blend for theta in thetas for blend in self._spread(self._tail(theta), theta, 1)]
        bics: dict[float, list[float]] = {theta: [] for theta in thetas}
        for _ in range(self._most):
            going = _best_at_each_theta(self._climb(self._coarse, starts, FIRST_STEPS), _GOING_ON)
            latest = _best_at_each_theta(self._climb(self._coarse, going, _LATER_STEPS), 1)
            found += latest
            for blend in latest:
                bics[_theta(blend)].append(self._bic(blend))
            best = min(map(self._bic, found), default=math.inf)
            starts = [each for blend in latest if _may_reach(bics[_theta(blend)], best) for each in self._larger(blend)]
        return found

    def _with_shapes(self, blend: Blend, shapes: Floats, stretch: float = 1.0) -> Blend:
        _, scale, log_shares = _body(blend)
        return self._blend(blend.components[0], _theta(blend), shapes, scale / stretch, log_shares, whole=True)

    def _with_whole_shapes(self, blend: Blend) -> Blend | None:
        """Rounding costs most in the small shapes, so the scale is stretched to make each of those whole in turn."""
        shapes = _body(blend)[0]
        small = np.sort(shapes)[:3]
        stretches = [1.0] if "scale" in self._held else np.append(np.floor(small) / small, np.ceil(small) / small)
        starts = [self._with_shapes(blend, np.round(shapes * each), each) for each in stretches]
        found = self._climb(self._coarse, starts, _LATER_STEPS)
        return self._with_best_shapes(self._coarse, found[0], _MOST_MOVES) if found else None

    def _with_best_shapes(self, terms: LikelihoodTerms, blend: Blend, moves: int) -> Blend:
        """Move one shape by one, or all of them in proportion, while that gains."""
        blend = next(iter(self._climb(terms, [blend], _LATER_STEPS)), blend)
        for _ in range(moves):
            shapes = _body(blend)[0]
            ones = np.concatenate([np.eye(shapes.size), -np.eye(shapes.size)])
            starts = [self._with_shapes(blend, each) for each in shapes + ones if each.min() >= 1]
            stretches = 1 + np.array([-1, 1]) / np.sort(shapes)[:, None]
            starts += [self._with_shapes(blend, np.round(shapes * each), each) for each in stretches.flat if each]
            found = self._climb(terms, starts, 3)
            if not found or found[0].height < blend.height + AGREEMENT:
                break
            blend = found[0]
        return self._merged(blend)

    def _merged(self, blend: Blend) -> Blend:
        """Erlangs that have come to one shape are one Erlang."""
        shapes, scale, log_shares = _body(blend)
        shapes, place = np.unique(shapes, return_inverse=True)
        log_shares = np.log(np.bincount(place, np.exp(log_shares)))
        merged = self._blend(blend.components[0], _theta(blend), shapes, scale, log_shares, whole=True)
        return replace(merged, height=blend.height)

    def _with_best_theta(self, blend: Blend) -> Blend:
        """Scan the places, and then ever closer around the best."""
        places, terms = self._places, self._fine
        tried, reach = np.linspace(0, places.size - 1, _SCANNED), places.size / _SCANNED
        while True:
            shapes, scale, log_shares = _body(blend)
            starts = [blend]
            for theta in places[np.unique(tried.round().astype(int).clip(0, places.size - 1))].tolist():
                tail = self._tail(theta)
                shares = log_shares - log_sum(log_shares) + math.log(-math.expm1(tail.log_share))
                starts.append(self._blend(tail, theta, shapes, scale, shares))
            blend = next(iter(self._climb(terms, starts, 4)), blend)
            if reach < max(len(self._whole.exact) / len(terms), 1):
                return blend
            tried, reach = places.searchsorted(_theta(blend)) + reach * np.linspace(-1, 1, _PLACES), reach / 4

    def coordinates(self, blend: Blend) -> Parametrisation:
        """Of the family with so many Erlangs, starting at the blend. Theta and the shapes are given."""
        tail, *body = blend.components
        blend = replace(blend, components=(tail, *sorted(body, key=lambda each: each.member.params["shape"])))
        shapes, scale, _ = _body(blend)
        members = [each.member for each in blend.components]
        log_seen = np.array([np.ravel(self._coarse.log_seen(each))[0] for each in members])
        logs = log_weights(blend.log_shares, log_seen, np.full(len(members), np.nan))
        uncut = logs[1:] - [float(each.log_mass) for each in members if isinstance(each, CutGamma)]
        # Each weight's axis is its odds against all the later ones.
        odds = [np.exp(uncut[at] - log_sum(uncut[at + 1 :])) for at in range(shapes.size - 1)]
        axes = [
            Axis("alpha", low=1e-6, high=1e6, below=_NO_TAIL, above=_NO_TAIL),
            Axis(
                "head_weight", partial(_weight, ()), 1e-12, 1e12, below="a Pareto (the body vanishes)", above=_NO_TAIL
            ),
            Axis("scale", unit=scale),
            *(Axis(f"weight_{at}", partial(_weight, range(1, at)), low=1e-300) for at in range(1, shapes.size)),
        ]
        start = [members[0].params["alpha"], np.exp(log_sum(logs[1:]) - logs[0]), 1.0, *odds]
        given = {"theta": _theta(blend)} | {f"shape_{at + 1}": shape for at, shape in enumerate(shapes.tolist())}
        space = Space(axes, [start], limit="a splice with a part that the losses do not determine")
        return Parametrisation(erlang_pareto(shapes.size), space, {**given, **self._held})


def _weight(earlier: Sequence[int], odds: Floats, given: Params) -> Floats:
    return (1 - sum(given[f"weight_{at}"] for at in earlier)) * odds / (1 + odds)


def _may_reach(bics: Sequence[float], best: float) -> bool:
    """Whether a few more falls like the larger of the last two would reach the best. One Erlang may gain nothing."""
    return len(bics) < 3 or min(bics) + _MORE_FALLS * min(np.diff(bics[-3:])) <= best


def _best_at_each_theta(blends: Sequence[Blend], count: int) -> list[Blend]:
    """Of blends that come best first."""
    by_theta: dict[float, list[Blend]] = {}
    for blend in blends:
        by_theta.setdefault(_theta(blend), []).append(blend)
    return [blend for alike in by_theta.values() for blend in alike[:count]]
