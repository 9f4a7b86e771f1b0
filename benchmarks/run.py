"""Time vbgrowth beside its peers, after checking that their answers agree."""

import statistics
import timeit

import walleye

import vbgrowth as vbg

if __name__ == "__main__":
    fish = vbg.datasets.load("walleye_simulated")
    walleye.check(walleye.ours(fish), walleye.with_scipy(fish))
    ours, peer = (
        statistics.median(timeit.repeat(lambda job=job: job(fish), number=1, repeat=9))
        for job in (walleye.ours, walleye.with_scipy)
    )
    print(f"Simulated walleye: {ours:.3f} s, scipy {peer:.3f} s, {peer / ours:.1f} times faster")
