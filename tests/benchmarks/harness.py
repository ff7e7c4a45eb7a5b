"""Timing, and the lines of the report."""

import statistics
import time


def timed(call, repeats):
    """The median time of a call in seconds, and its last answer."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), answer


def in_turns(ours, peer, rounds, repeats):
    """``timed`` for us and for a peer, in turns, so that a busy machine slows both alike."""
    turns = [(timed(ours, repeats), timed(peer, 1)) for _ in range(rounds)]
    return [
        (statistics.median(seconds for seconds, _ in side), side[-1][1])
        for side in zip(*turns, strict=True)
    ]


def report(name, seconds, ours=None, remark=""):
    """One line. With our time for the same work, it shows the ratio and who wins."""
    ratio = (
        "" if ours is None else f"{seconds / ours:8.1f} x{'' if seconds > ours else ' PEER WINS'}"
    )
    print(f"  {name:<44}{1e3 * seconds:11.1f} ms {ratio:<11} {remark}", flush=True)


def report_gains(ours, peer):
    """Each is (seconds, evaluations). The ratio of times is the product of the two gains."""
    kernel = (peer[0] / peer[1]) / (ours[0] / ours[1])
    print(f"    from the kernel {kernel:.1f} x, from the algorithm {peer[1] / ours[1]:.1f} x")
