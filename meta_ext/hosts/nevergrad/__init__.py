"""The algorithms as nevergrad optimizers. Importing this module registers them by name."""

from nevergrad.optimization.base import registry

from meta_ext.core.adaptive import AdaptiveDarkForest, AdaptiveSailfish, AdaptiveSpecialForces
from meta_ext.core.published.dfa import DarkForest
from meta_ext.core.published.sfa import SpecialForces
from meta_ext.core.published.sfo import Sailfish
from meta_ext.hosts.nevergrad.configured import ConfiguredCore


class ConfiguredSFA(ConfiguredCore, core=SpecialForces):
    """`SFA` for nevergrad, with the same options."""


class ConfiguredSFO(ConfiguredCore, core=Sailfish):
    """`SFO` for nevergrad, with the same options."""


class ConfiguredDFA(ConfiguredCore, core=DarkForest):
    """`DFA` for nevergrad, with the same options."""


class ConfiguredAdaptiveSFA(ConfiguredCore, core=AdaptiveSpecialForces):
    """`AdaptiveSFA` for nevergrad, with the same options.

    It is a portfolio of CMA-ES, SQP, L-SHADE and other known methods, to which SFA's moves add
    nothing that we can measure.
    """


class ConfiguredAdaptiveSFO(ConfiguredCore, core=AdaptiveSailfish):
    """`AdaptiveSFO` for nevergrad, with the same options."""


class ConfiguredAdaptiveDFA(ConfiguredCore, core=AdaptiveDarkForest):
    """`AdaptiveDFA` for nevergrad, with the same options."""


for _family in ConfiguredCore.__subclasses__():
    _name = _family.__name__.removeprefix("Configured")
    if _family.__module__ == __name__ and _name not in registry:
        _family().set_name(_name, register=True)
