"""A short scan's blank table and raw files, for the tests of the page and the command line."""

import numpy as np
from long_time import Bare
from virtual_scanner import write_ismrmrd

import lattice_core as lc
from lattice_core.scanner.scan_table import write_scan_table


def raw_scan(folder):
    """Writes scan.h5, and short.npy, which lacks four readouts. The table does not state D0."""
    solution = lc.solve(lc.square_triangles(), delta=4)
    plan = lc.plan_scan(Bare(solution), lc.Scanner(snr=5000), minutes=10)
    write_scan_table(plan, table := folder / "scan.csv")
    rows = np.nan_to_num(np.genfromtxt(table, delimiter=",", skip_header=1))
    q1, q2 = rows[:, 1:3], rows[:, 3:5]
    signal = np.where(rows[:, 0] == 2, solution.s2(q1).value, solution.s3(q1, q2).value)
    noise = np.random.default_rng(0).normal(size=(len(rows), 2, 16, 2)) @ (1, 1j)
    raw = signal[:, None, None] * np.array([[1j], [-2]]) + 0.005 * noise
    write_ismrmrd(folder / "scan.h5", raw)
    np.save(folder / "short.npy", raw[:-4])
    return table
