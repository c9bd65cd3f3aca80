"""The papers' experiments, one file each. Private: call `jaxcirc.analysis.reproduce`."""

from jaxcirc.papers import acsa, bho, dec_acsa, icsbo, lf_acsa, lfo

PAPERS = {
    "acsa": acsa.PAPER,
    "lf-acsa": lf_acsa.PAPER,
    "dec-acsa": dec_acsa.PAPER,
    "icsbo": icsbo.PAPER,
    "bho": bho.PAPER,
    "lfo": lfo.PAPER,
}
