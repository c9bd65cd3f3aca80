"""The built-in algorithms by name."""

import dataclasses
from typing import Any

from jaxcirc.algorithms.baselines import (
    cma_es,
    evolutionary,
    foragers,
    hunters,
    physics,
    random_search,
    social,
)
from jaxcirc.algorithms.baselines.differential import (
    de,
    ea4eig,
    jde,
    jso,
    lshade,
    lshade_cnepsin,
    lsrtde,
    mlshade_rl,
    rde26,
    rdex,
    sade,
    shade,
    ude3,
)
from jaxcirc.algorithms.baselines.swarms import (
    acor,
    bee_colony,
    clpso,
    dbo,
    eso,
    gwo,
    iao,
    mtv_sca,
    pso,
    sparrow,
    woa,
)
from jaxcirc.algorithms.circulatory import acsa, csbo, dec_acsa, icsbo, invariant, lf_acsa
from jaxcirc.algorithms.default import auto
from jaxcirc.algorithms.healing import bho
from jaxcirc.algorithms.levy import lfo_b, lfo_ils, lfo_ls, lfo_mls, lfo_sa, sa
from jaxcirc.algorithms.wrappers.evosax_strategies import from_evosax
from jaxcirc.algorithms.wrappers.packages import from_package, in_mealpy
from jaxcirc.algorithms.wrappers.wrapped import Wrapped
from jaxcirc.common.checks import one_of
from jaxcirc.common.text import short_repr
from jaxcirc.protocol import Algorithm
from jaxcirc.protocol.parameters import Configurable, defaults_of, parameters_of

_ALL: list[type[Algorithm]] = [
    *(auto.Auto, cma_es.CMAES, random_search.RandomSearch),
    *(acsa.ACSA, lf_acsa.LFACSA, invariant.LFACSAInvariant, csbo.CSBO, icsbo.ICSBO, bho.BHO),
    dec_acsa.DECACSA,
    *(lfo_b.LFOB, lfo_ls.LFOLS, lfo_mls.LFOMLS, lfo_ils.LFOILS, lfo_sa.LFOSA, sa.SA),
    *(de.DE, jde.JDE, sade.SaDE, lshade.LSHADE, jso.JSO, lsrtde.LSRTDE),
    *(ude3.UDE3, mlshade_rl.MLSHADERL, ea4eig.EA4eig, rdex.RDEx),
    rde26.RDE26,
    shade.SHADE,
    lshade_cnepsin.LSHADEcnEpSin,
    *(pso.PSO, clpso.CLPSO, gwo.GWO, woa.WOA, bee_colony.ABC, acor.ACOR),
    *(eso.ESO, iao.IAO, mtv_sca.MTVSCA),
    sparrow.Sparrow,
    dbo.DBO,
    *(*evolutionary.ALGORITHMS, *physics.ALGORITHMS, *social.ALGORITHMS),
    *(*hunters.ALGORITHMS, *foragers.ALGORITHMS),
]
REGISTRY = {kind.name: kind for kind in _ALL}


def names() -> list[str]:
    """The names of our algorithms. `get` also accepts those of evosax and of outside optimizers.

    >>> [name for name in jc.algorithms.names() if "csbo" in name]
    ['csbo', 'icsbo']
    """
    return sorted(REGISTRY)


def get(name: str, **parameters: Any) -> Algorithm:
    """Make the named algorithm, with its defaults for the parameters that are not given.

    >>> de = jc.algorithms.get("de", pop_size=20)
    >>> de.pop_size, de.strategy
    (20, 'rand/1/bin')
    """
    if isinstance(name, str) and "/" in name:
        return (from_evosax if name.startswith("evosax/") else from_package)(name, parameters)
    if isinstance(name, str) and name.lower() not in REGISTRY and (peer := in_mealpy(name)):
        raise ValueError(f"unknown algorithm {short_repr(name)}. Did you mean {peer!r}?")
    return with_parameters(REGISTRY[one_of("algorithm", name, names())], parameters)


def with_parameters(
    kind: type[Algorithm], parameters: dict[str, Any], like: Algorithm | None = None
) -> Algorithm:
    """Make an instance with these parameters, and otherwise those of `like` or the defaults."""
    if isinstance(like, Wrapped):
        return like.with_options(parameters)
    for given in parameters:
        one_of(f"{kind.name} parameter", given, parameters_of(like) if like else defaults_of(kind))
    return _configured(kind, parameters, like)


def _configured(kind: Any, parameters: dict[str, Any], like: Any) -> Any:
    """Set the parameters, also those of parts at any depth."""
    if isinstance(like, Wrapped):
        return like.with_options(parameters)
    outer = {key: value for key, value in parameters.items() if "." not in key}
    made = dataclasses.replace(like, **outer) if like else kind(**outer)
    for name in {key.partition(".")[0] for key in parameters.keys() - outer}:
        part, prefix = getattr(made, name), f"{name}."
        inner = {k.removeprefix(prefix): v for k, v in parameters.items() if k.startswith(prefix)}
        made = dataclasses.replace(made, **{name: _configured(type(part), inner, part)})
    return made


def is_built_in(algorithm: Algorithm) -> bool:
    """Whether `get` can make it again from its name and parameters."""
    if isinstance(algorithm, Wrapped):
        return algorithm.is_rebuilt_by_name()
    return REGISTRY.get(algorithm.name) is type(algorithm) and all(
        type(part) is type(field.default)
        for field in dataclasses.fields(algorithm)
        if isinstance(part := getattr(algorithm, field.name), Configurable)
    )


def as_algorithm(algorithm: object) -> Algorithm:
    if isinstance(algorithm, Algorithm):
        return algorithm
    if isinstance(algorithm, str):
        return get(algorithm)
    raise TypeError(
        f"algorithm must be a name or an instance of Algorithm, got {short_repr(algorithm)}; "
        "see jaxcirc.algorithms.names() and jaxcirc.algorithms.get()"
    )
