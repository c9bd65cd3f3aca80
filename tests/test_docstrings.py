import doctest
import inspect

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (jc, jc.algorithms, jc.problems, jc.analysis)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
} | {"jaxcirc.tune": jc.tune}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    jax.config.update("jax_enable_x64", False)  # as in a new process
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__", "jax": jax, "jnp": jnp, "np": np, "pd": pd, "jc": jc}
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__ or "", names, name, None, None)
    assert any(example.want for example in test.examples), f"{name} has no example with an output"
    # pandas pads the lines of a table with spaces.
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    report = []
    failed = runner.run(test, out=report.append).failed
    plt.close("all")
    if failed:
        pytest.fail("".join(report), pytrace=False)
