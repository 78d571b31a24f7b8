"""A set of options that nevergrad can name, register and call like an optimizer class."""

from inspect import Signature
from typing import Any, ClassVar

from nevergrad.optimization.base import ConfiguredOptimizer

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
        super().__init__(CoreOptimizer, {"args": args, "kwargs": kwargs}, as_config=True)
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
        self.options = self.core_class.options_class(**given)
