"""A core's options as the arguments and attributes of a pymoo `Algorithm`."""

import warnings
from dataclasses import fields, replace
from inspect import Signature, signature
from typing import Any, ClassVar

from pymoo.core.algorithm import Algorithm
from pymoo.core.variable import Integer, Real, Variable, get
from pymoo.util.display.single import SingleObjectiveOutput

from meta_ext.core.base import Core
from meta_ext.core.names import describe_unknown, nearest
from meta_ext.core.options import COUNT, Options
from meta_ext.core.progress import DEFAULT_GENERATIONS
from meta_ext.hosts.pymoo.individuals import BatchEvaluator
from meta_ext.hosts.pymoo.variants import MISSPELT, Variant
from meta_ext.hosts.signature import bind, signature_of

_OWN_KEYWORDS = {"sampling": None, "repair": None, "horizon": DEFAULT_GENERATIONS}
#: What users set on pymoo's GA and DE, and what nothing reads here.
_FOREIGN_SETTINGS = ("n_offsprings", "mating", "survival", "eliminate_duplicates")
_PYMOO_KEYWORDS = {
    name: parameter.default
    for name, parameter in signature(Algorithm).parameters.items()
    if parameter.kind is not parameter.VAR_KEYWORD
}


class ConfigurableAlgorithm(Variant, Algorithm):
    """Takes, checks and reads the options. It is the first part of `CoreAlgorithm`."""

    __signature__: ClassVar[Signature]

    def __init_subclass__(cls, core: type[Core] | None = None, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if core is not None:
            cls.core_class = core
        elif not hasattr(cls, "core_class"):
            return
        options, keywords = cls.core_class.options_class.defaults(), _OWN_KEYWORDS | _PYMOO_KEYWORDS
        cls._declare(taken=[*options, *keywords])
        options |= {
            name: cls._own[name] for name in [*options, *cls.own_options] if name in cls._own
        }
        cls.__signature__ = signature_of(options, keywords)
        cls._register()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        given = bind(type(self).__name__, self.__signature__, args, kwargs)
        super().__init__(**{name: given[name] for name in _PYMOO_KEYWORDS})
        self.output: Any = given["output"] or SingleObjectiveOutput()
        self.evaluator: Any = given["evaluator"] or BatchEvaluator()
        self.sampling, self.repair = given["sampling"], given["repair"]
        self.horizon = given["horizon"]
        for spec in fields(self.core_class.options_class):
            value, tune = given[spec.name], spec.metadata["tune"]
            if tune and not (isinstance(value, Variable) or self.replaced_moves()):
                # pymoo's hyperparameter search sees only Variables. A move must read numbers.
                value = (Integer if spec.metadata["rule"].whole else Real)(value, bounds=tune)
            setattr(self, spec.name, value)
        for name in self.own_values():
            setattr(self, name, given[name])
        self.read_options()

    def read_options(self) -> Options:
        """Return the core's options as they are set now, or raise a ValueError."""
        COUNT.check("horizon", self.horizon)
        self.own_values()
        if self.repair is not None and not callable(self.repair):
            raise ValueError(f"repair={self.repair!r} is not allowed: it must be a Repair or None.")
        declared = self.core_class.options_class
        # A checkpoint lacks the options that are younger than it.
        given = {name: getattr(self, name, usual) for name, usual in declared.defaults().items()}
        return declared(**{name: get(value) for name, value in given.items()})

    def _refuse_misspelt(self, keywords: dict[str, Any]) -> None:
        """pymoo stores any keyword as an attribute, so a misspelt option would go unseen."""
        options = [*self.core_class.options_class.defaults(), *self.own_options]
        for name in keywords:
            if not hasattr(self, name) and nearest(name, options, cutoff=MISSPELT):
                raise TypeError(describe_unknown("keyword", name, options))

    def _warn_of_foreign_settings(self) -> None:
        """Remove any setting of pymoo's genetic algorithms, with a warning."""
        for name in _FOREIGN_SETTINGS:
            if name in vars(self):
                options = ", ".join(self.core_class.options_class.defaults())
                warnings.warn(
                    f"{name}={getattr(self, name)!r} has no effect on {type(self).__name__}, "
                    f"whose options are {options}.",
                    stacklevel=2,
                )
                delattr(self, name)

    def _options_after(self, running: Options) -> Options:
        """Return the options to go on with. One that comes too late is set back, with a warning."""
        options, too_late = self.read_options(), {}
        for spec in fields(options):
            name, used = spec.name, getattr(running, spec.name)
            if spec.metadata["at_start"] and getattr(options, name) != used:
                warnings.warn(
                    f"{name}={getattr(options, name)!r} has no effect, as this option is read only "
                    f"at the start: the run goes on with {name}={used!r}. To change it, start a "
                    "new run with sampling=algorithm.pop.",
                    stacklevel=2,
                )
                too_late[name] = used
                setattr(self, name, used)
        return replace(options, **too_late) if too_late else options
