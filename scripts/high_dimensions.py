"""The gradients that `auto` takes to reach the value at which SciPy's L-BFGS-B stops.

Both start from a uniform point of [-5, 5]^dim, and `auto`'s first population counts. The exit
status is 1 if it needs more than three times as many.
"""

import argparse
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize

import jaxcirc as jc
from jaxcirc.protocol.phase import GRADIENT_COST

BUDGET, TARGET = 45_000, 3


def functions(dim: int) -> dict[str, Callable[[Any], Any]]:
    random = np.random.default_rng(0)
    inside, outside = random.uniform(-3, 3, dim), random.uniform(-8, 8, dim)
    signs, load = random.choice([-1.0, 1.0], dim), np.sin(np.linspace(0, 20, dim)) * (60 / dim) ** 2

    def rotated(z: Any) -> Any:
        """Hartley's transform, an orthogonal map without a matrix."""
        spectrum = jnp.fft.fft(signs * z, norm="ortho")
        return spectrum.real + spectrum.imag

    def ellipsoid(z: Any, decades: int) -> Any:
        return jnp.sum(np.logspace(0, decades, dim) * z**2)

    return {
        "Ellipsoid, condition 100": lambda x: ellipsoid(x - inside, 2),
        "Rotated, condition 10,000": lambda x: ellipsoid(rotated(x - inside), 4),
        "Rotated, with active bounds": lambda x: ellipsoid(rotated(x - outside), 3),
        "Chained quartic": lambda x: jnp.sum((x[:-1] ** 2 + x[1:] ** 2) ** 2 - 4 * x[:-1] + 3),
        "A loaded string between walls": lambda x: (
            jnp.sum(jnp.diff(x, prepend=0, append=0) ** 2) / 2 - load @ x
        ),
    }


def gradients_taken(dim: int) -> dict[str, tuple[float, int]]:
    """Ours, which are infinite if it never gets there, and theirs."""
    named, bounds, found = functions(dim), [(-5, 5)] * dim, {}

    def any_of(x: Any, index: Any) -> Any:  # one program for all
        return jax.lax.switch(index, list(named.values()), x)

    both, x0 = jax.jit(jax.value_and_grad(any_of)), np.random.default_rng(1).uniform(-5, 5, dim)
    for index, name in enumerate(named):
        args = (jnp.int32(index),)
        theirs = scipy.optimize.minimize(both, x0, args, "L-BFGS-B", jac=True, bounds=bounds)
        target = float(theirs.fun + 1e-12 * abs(theirs.fun))
        ours = jc.minimize(any_of, bounds, args=args, budget=BUDGET, target=target)
        found[name] = ours.nfev / GRADIENT_COST if ours.fun <= target else np.inf, theirs.nfev
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dims", nargs="*", type=int, default=[301, 1_000, 10_000])
    dims = parser.parse_args().dims
    jax.config.update("jax_enable_x64", True)
    columns = [gradients_taken(dim) for dim in dims]
    print("| Function |", " | ".join(f"Dim {dim:,}" for dim in dims), "|")
    print("|---" * (len(dims) + 1) + "|")
    for name in columns[0]:
        cells = ("{:,.0f} / {:,}".format(*own[name]) for own in columns)
        print(f"| {name} |", " | ".join(cells), "|")
    if any(ours > TARGET * theirs for own in columns for ours, theirs in own.values()):
        raise SystemExit("The target is missed.")


if __name__ == "__main__":
    main()
