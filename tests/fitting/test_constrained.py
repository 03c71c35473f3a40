"""The highest scores in regions whose answers are known from geometry."""

import numpy as np
import pytest

from quantail.numerics.constrained import highest_scores
from quantail.numerics.newton import Box
from quantail.numerics.special import quiet

DIRECTIONS = np.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.6, -0.8]])


@quiet()
def reach(slack, high=(50.0, 50.0)):
    """How far the region reaches in each direction."""
    found = highest_scores(
        slack,
        lambda points, which: (points * DIRECTIONS[which]).sum(axis=1),
        np.arange(len(DIRECTIONS)),
        Box(np.full(2, -50.0), np.array(high), (0, 1)),
        start=np.zeros(2),
        spacing=np.full(2, 1e-3),
        metric=np.eye(2),
        cap=100,
    )
    assert found.converged.all()
    return found.scores


def disc(points):
    return 2 - (points**2).sum(axis=1) / 2


def test_a_disc():
    assert reach(disc) == pytest.approx(2, abs=1e-6)


def test_a_disc_that_the_box_cuts():
    assert reach(disc, high=(1.0, 50.0)) == pytest.approx([1, 2, 2, 0.6 + 0.8 * 3**0.5], abs=1e-6)


def test_a_bent_region():
    def bent(points):
        return disc(points - np.outer(points[:, 0] ** 2, [0, 0.2]))

    # On the edge, x = 2 cos t and y = 2 sin t + 0.8 cos² t.
    t = np.linspace(0, 2 * np.pi, 20_000)
    edge = np.array([2 * np.cos(t), 2 * np.sin(t) + 0.8 * np.cos(t) ** 2])
    assert reach(bent) == pytest.approx((DIRECTIONS @ edge).max(axis=1), abs=1e-5)


def test_a_region_that_only_the_box_ends():
    def levelling(points):
        return 2 - np.tanh(points[:, 0]) ** 2 - points[:, 1] ** 2 / 2

    assert reach(levelling)[:3] == pytest.approx([50, 50, 2], abs=1e-5)
