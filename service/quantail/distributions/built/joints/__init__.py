"""How each family meets the other part of a composite. A family that is not named here is joined numerically."""

from quantail.distributions.built.joints import others
from quantail.distributions.built.joints.base import Joint
from quantail.distributions.built.joints.numerical import NumericalJoint
from quantail.distributions.built.joints.powers import power_joints
from quantail.distributions.family import Family

_EITHER: dict[str, Joint] = {
    "lognormal": others.LognormalJoint(),
    "inverse_gaussian": others.InverseGaussianJoint(),
    "log_gamma": others.LogGammaJoint(),
    "beta": others.BetaJoint(),
}
_JOINTS = {
    "head": power_joints("head") | _EITHER | {"pareto": others.ParetoHeadJoint(), "gpd": others.GpdHeadJoint()},
    "tail": power_joints("tail") | _EITHER | {"pareto": others.ParetoTailJoint(), "gpd": others.GpdTailJoint()},
}


def joint_of(family: type[Family], side: str) -> Joint | None:
    """None for a family that is not one of positive losses."""
    if family.name in _JOINTS[side]:
        return _JOINTS[side][family.name]
    return NumericalJoint(family, tied=side == "head") if family.positive_losses else None
