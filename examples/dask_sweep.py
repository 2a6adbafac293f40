"""Solve one problem at several accuracies on a Dask cluster: `python examples/dask_sweep.py`.

To use more machines, give `Client` their scheduler's address in place of the local cluster.
"""

from dask.distributed import Client, LocalCluster

import fastmirror as fm


def sweep(problem: fm.Problem, accuracies: list[float]) -> dict[float, fm.Result]:
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        shared = client.scatter(problem, broadcast=True)  # The data travel to each worker once.
        futures = [client.submit(fm.solve, shared, eps, threads=1) for eps in accuracies]
        return dict(zip(accuracies, client.gather(futures), strict=True))


if __name__ == "__main__":
    for eps, result in sweep(fm.paper.example(1, 30_000), [1 / 4, 1 / 16, 1 / 64]).items():
        print(f"eps {eps:.4f}: f = {result.fun:.4f}, violation {result.maxcv:.3g}")
