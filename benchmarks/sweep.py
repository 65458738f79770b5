"""The sweep against Newton's method on every draw."""

import jaxcge as cge
from benchmarks.jax_peers import vmapped_newton
from benchmarks.timing import race, require_agreement
from jaxcge.analysis.sweep import plan

BELIEFS = {"armington": cge.LogUniform(0.5, 8), "cet": cge.LogUniform(0.5, 8)}


def main() -> None:
    model = cge.Standard.from_sam(cge.load_sam("japan_2005")).set(productivity={"S23AIR": 1.05})
    planned = plan(model, BELIEFS, 512, 1)
    x, peers = planned.design.points(0, 512), {block: vmapped_newton(planned, block) for block in (4, 32)}
    times = race(
        {"ours": lambda: cge.sweep(model, BELIEFS, 32768, 1).ev} | {b: lambda f=f: f(x) for b, f in peers.items()}
    )
    require_agreement("optimistix", peers[4](x), cge.sweep(model, BELIEFS, 32768, 1).ev[:512])
    ours, theirs = times.pop("ours")["seconds"] / 32768, min(t["seconds"] for t in times.values()) / 512
    print(f"{1e6 * ours:.1f} µs a draw against {1e6 * theirs:.0f}: {theirs / ours:.1f} times faster")


if __name__ == "__main__":
    main()
