"""Time vbgrowth beside its peers, after checking that their answers agree."""

import statistics
import timeit

import walleye

import vbgrowth as vbg

if __name__ == "__main__":
    fish = vbg.datasets.load("walleye_simulated")
    walleye.check(walleye.ours(fish), walleye.with_scipy(fish))
    jobs = (walleye.ours, walleye.with_scipy)
    times = [[timeit.timeit(lambda job=job: job(fish), number=1) for job in jobs] for _ in range(9)]
    ours, peer = map(statistics.median, zip(*times, strict=True))
    print(f"Simulated walleye: {ours:.3f} s, scipy {peer:.3f} s, {peer / ours:.1f} times faster")
