"""One job in a fresh process. Prints the megabytes of its columns, and the most that it adds."""

import resource
import sys

import scale

import vbgrowth as vbg


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


if __name__ == "__main__":
    count, whole_years, nrep = map(int, sys.argv[1:])
    growth, fish = vbg.growth, scale.sexed(count, whole_years)
    before = peak()
    fit = growth("length ~ vb(age) | sex", fish).fit()
    assert fit.converged and abs(fit.params["Linf[F]"] - 680) < 4 * fit.bse["Linf[F]"]
    if nrep:
        assert abs(fit.bootstrap(nrep, rng=1).bse / fit.bse - 1).max() < 0.1
    print(fish.memory_usage().sum() / 1e6, peak() - before, peak())
