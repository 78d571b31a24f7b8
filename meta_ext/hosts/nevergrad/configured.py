"""A set of options that nevergrad can name, register and call like an optimizer class."""

import copy
from contextlib import suppress
from inspect import Signature, signature
from typing import Any, ClassVar

from nevergrad.optimization.base import ConfiguredOptimizer, registry

from meta_ext.core.base import Core
from meta_ext.core.options import COUNT, POSITIVE
from meta_ext.core.progress import DEFAULT_GENERATIONS
from meta_ext.hosts.nevergrad.optimizer import CoreOptimizer
from meta_ext.hosts.signature import bind, signature_of

_DEFAULT_RADIUS = 3.0


class ConfiguredCore(ConfiguredOptimizer):
    """Base of our nevergrad families: `class ConfiguredSFA(ConfiguredCore, core=SpecialForces)`.

    Each takes its core's options, and these:

    :param pop_size: With None, the default size; smaller for a small budget, larger for many
        workers.
    :param radius: Where a parameter has no bound, the search samples within this many sigmas of
        its initial value.
    :param horizon: The length of the schedule, in generations, when there is no budget.

    >>> from meta_ext.hosts.nevergrad import ConfiguredSFA
    >>> ConfiguredSFA(pop_size=20)(parametrization=2, budget=100).ask().value.shape
    (2,)
    """

    core_class: ClassVar[type[Core]]
    __signature__: ClassVar[Signature]

    def __init_subclass__(cls, core: type[Core] | None = None, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if core is not None:
            cls.core_class = core
            options = core.options_class.defaults() | {"pop_size": None}
            cls.__signature__ = signature_of(
                options, {"radius": _DEFAULT_RADIUS, "horizon": DEFAULT_GENERATIONS}
            )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        given = bind(type(self).__name__, self.__signature__, args, kwargs)
        # nevergrad wants a config that mirrors the parameters of __init__.
        config = dict.fromkeys(list(signature(type(self).__init__).parameters)[1:])
        super().__init__(CoreOptimizer, config, as_config=True)
        self._config = dict(given)
        changed = [
            f"{name}={value!r}"
            for name, value in sorted(given.items())
            if value != self.__signature__.parameters[name].default
        ]
        self.name = f"{type(self).__name__}({', '.join(changed)})"
        self.radius = POSITIVE.check("radius", given.pop("radius"))
        self.horizon = COUNT.check("horizon", given.pop("horizon"))
        self.fits_population = given["pop_size"] is None
        if self.fits_population:
            del given["pop_size"]
        papers = self.core_class.options_class.defaults()
        self.options = self.core_class.options_class(**{k: given[k] for k in given if k in papers})

    def steer(self, core: Core) -> Core:
        """Return a new run's core, with any moves of a variant."""
        return core


class ConfiguredVariant(ConfiguredCore):
    """A user's variant: an unused pymoo algorithm, and any options that are to differ from its."""

    def __init__(self, variant: Any, **kwargs: Any) -> None:
        variant.refuse_own_hooks("nevergrad")
        options = vars(variant.read_options()) | variant.own_values()
        own = signature_of(options, {"radius": _DEFAULT_RADIUS, "horizon": variant.horizon})
        self.__dict__ |= {"core_class": variant.core_class, "__signature__": own}
        super().__init__(**kwargs)
        self._config["variant"] = self._variant = copy.deepcopy(variant)
        vars(self._variant).update({name: self._config[name] for name in variant.own_values()})
        self._variant.own_values()
        self.name = self.name.replace(type(self).__name__, type(variant).__name__)

    def steer(self, core: Core) -> Core:
        """Let a copy of the variant make the moves."""
        return copy.deepcopy(self._variant).steer(core)


def register(variant: type) -> None:
    """Put a class into nevergrad's registry under its name, unless another optimizer has that."""
    if isinstance(registry.get(name := variant.__name__), ConfiguredVariant):
        registry.unregister(name)
    # A class that needs arguments, or has operators of pymoo's, has no default to register.
    with suppress(TypeError, ValueError):
        if name not in registry:
            size = {} if hasattr(variant, "pop_size") else {"pop_size": None}
            ConfiguredVariant(variant(), **size).set_name(name, register=True)
