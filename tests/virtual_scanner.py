"""A scanner in software. It plays a Pulseq file, and knows nothing of the plan behind it.

Along z, isochromats obey the Bloch equation, with off-resonance, relaxation and concomitant
fields. Across z, each coherence pathway keeps the q that it has gathered. A pathway that rephases
gets the solver's signal for the waveform that was played, background gradient included, and any
other the product of χ̃ that a perfect lattice would give it. Spins spread along z only between
repetitions, so false echoes stay as strong as they can be. The wanted echo's decay under the
crushers is one factor on all.

    cd tests && python -m virtual_scanner    # the figures of docs/scanner.md
"""

import sys
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import ismrmrd
import numpy as np
import pypulseq
from scipy import fft

import lattice_core as lc
from lattice_core.studies.truth import compare_sharp

GAS_SCANNER = lc.Scanner("129Xe", 0.08, 60, 5, 1000, 100, 2000, B0=3, T1=2000, sample_length=13)
SHORT_T2 = lc.Scanner(T2=30, snr=2000, echo="stimulated")
CASES = {
    "cylinders": (lc.hexagonal_cylinders(), lc.Scanner(), 1.0, 100.0),
    "triangles": (lc.square_triangles(), lc.Scanner(), 1.0, 100.0),
    "gas": (lc.hexagonal_cylinders(spacing=1000, radius=450), GAS_SCANNER, 5700.0, 175.0),
    "stimulated": (lc.hexagonal_cylinders(), SHORT_T2, 1.0, 100.0),
    "bipolar": (lc.hexagonal_cylinders(), replace(SHORT_T2, bipolar=True), 1.0, 100.0),
}
ISOCHROMATS = 1499
COILS = 4


@dataclass(frozen=True)
class Flaws:
    b1: float = 0.8
    off_resonance: float = 25.0  # Hz, with 4 % of it more across the sample
    length: float = 1.04  # times the stated one, so that no crusher cancels exactly
    off_centre: float = 0.02  # of the length
    gain_drift: float = 0.1
    phase_drift: float = 1.5  # rad
    background: tuple[float, float] = (0.0, 0.0)  # T/m, along x and y


class WantedEcho:
    """Follows the pathway that a sequence means: each 180° pulse mirrors it, and of the later 90°
    pulses one stores it and the next recalls it, mirrored. Times are in ms."""

    def __init__(self, time, k):
        self.k, self.b, self.is_stored = k, 0.0, False
        self.senses, self.lobes = [(time, 1)], []  # each from a time on; (start, end, pulse)

    def wait(self, length, area=0.0):
        area *= not self.is_stored
        self.b += (self.k**2 + self.k * area + area**2 / 3) * length
        self.k += area

    def turn(self, time, is_half_turn):
        self.is_stored = not (is_half_turn or self.is_stored)
        if not self.is_stored:
            self.k, self.senses = -self.k, [(start, -sense) for start, sense in self.senses]
        self.senses.append((time, int(not self.is_stored)))

    def segments(self, echo):
        """Rows of a duration, the background's sense, and the share of each pulse within it."""
        starts, senses = np.transpose(self.senses)
        edges = np.unique([*starts, *(time for lobe in self.lobes for time in lobe[:2]), echo])
        middles, shares = (edges[1:] + edges[:-1]) / 2, np.zeros((len(edges) - 1, 3))
        for start, end, pulse in self.lobes:
            shares[(start < middles) & (middles < end), pulse] = 1
        shares /= np.maximum(shares.sum(axis=0), 1)
        rows = np.column_stack(
            [np.diff(edges), senses[np.searchsorted(starts, middles) - 1], shares]
        )
        return tuple(map(tuple, rows.round(6)))


class VirtualScanner:
    """`scanner` only describes the sample, the field and the receiver's noise."""

    def __init__(self, lattice, D0, scanner, flaws=Flaws()):
        self.lattice, self.D0, self.scanner, self.flaws = lattice, D0, scanner, flaws
        self.place = (np.arange(ISOCHROMATS) + 0.5) / ISOCHROMATS - 0.5
        self.z = (self.place * flaws.length + flaws.off_centre) * scanner.sample_length * 1e-3
        self.offset = flaws.off_resonance * (1 + 0.04 * self.place)
        coil = np.arange(COILS)[:, None]
        profiles = (1 + 0.4 * self.place * np.cos(2 * coil)) * np.exp(
            1j * (2.1 + self.place) * coil
        )
        self.profiles = profiles * (1 + coil) / np.linalg.norm(1 + coil) / ISOCHROMATS
        for method in ("_free", "_pulse", "_product", "_signal"):
            setattr(self, method, cache(getattr(self, method)))

    def play(self, path):
        """The noise-free readouts, as (readouts, coils, samples). The relaxed sample gives 1."""
        sequence = pypulseq.Sequence(pypulseq.Opts(max_grad=1e12, max_slew=1e16))
        sequence.read(str(path))
        self.blocks, readouts = {}, []
        # Mx + iMy and Mz, by the signed pulses (number, qx, qy) that they have seen.
        self.across, self.along = {}, {(): np.ones(ISOCHROMATS, dtype=complex)}
        self.now, self.wanted = 0.0, None
        self.TR, self.T = (sequence.definitions[name] for name in ("TR", "PulseSpacing"))
        for number, events in sequence.block_events.items():
            key = (*events[1:6].tolist(), sequence.block_durations[number])
            if key not in self.blocks:
                self.blocks[key] = sequence.get_block(number)
            block = self.blocks[key]
            if block.adc:
                readouts.append(self._listen(block.adc))
            if block.rf:
                self._rotate(key)
            else:
                self._precess(key)
            self.now += key[-1]
        return np.array(readouts)

    def receive(self, readouts, seed=0):
        """With drift, and with noise that differs between the coils and is partly shared."""
        count, coils, samples = readouts.shape
        time, random = np.linspace(0, 1, count), np.random.default_rng(seed)
        drift = (1 + self.flaws.gain_drift * np.sin(4 * time)) * np.exp(
            1j * self.flaws.phase_drift * (time + 0.2 * np.cos(5 * time))
        )
        mixing = np.diag(np.geomspace(3, 1, coils)) @ (np.eye(coils) + 0.2)
        # At the stated SNR for the best combination of the coils.
        mixing *= np.linalg.norm(np.linalg.solve(mixing, self.profiles.sum(axis=1)))
        noise = mixing @ (random.normal(size=(*readouts.shape, 2)) @ (1, 1j))
        signal = readouts * drift[:, None, None] + noise * np.sqrt(samples) / self.scanner.snr
        return (3e-5 * signal).astype(np.complex64)

    def _precess(self, key):
        block, length = self.blocks[key], key[-1]
        self.across = {path: m * self._free(key) for path, m in self.across.items()}
        self._recover(length)
        if self.wanted is None:
            return
        self.wanted.wait(1e3 * length, 2e-6 * np.pi * block.gz.area if block.gz else 0)
        q = 2e-6 * np.pi * np.array([g.area if g else 0.0 for g in (block.gx, block.gy)])
        if np.hypot(*q) > 1e-9:
            lobe, number = block.gx or block.gy, int(self.now // self.T)
            start = 1e3 * (self.now + lobe.rise_time / 2)
            self.wanted.lobes.append(
                (start, start + 1e3 * (lobe.rise_time + lobe.flat_time), number)
            )
            before, self.across = self.across, {}
            for path, m in before.items():
                after = _with_lobe(path, number, q)
                self.across[after] = self.across.get(after, 0) + m

    def _recover(self, length):
        kept = np.exp(-1e3 * length / self.scanner.T1)
        self.along = {path: m * kept for path, m in self.along.items()}
        self.along[()] = self.along[()] + 1 - kept

    def _free(self, key):
        block, length = self.blocks[key], key[-1]
        squares = sum(
            g.amplitude**2 * (g.flat_time + (g.rise_time + g.fall_time) / 3)
            for g in (block.gx, block.gy)
            if g
        )
        turns = self.offset * length + (block.gz.area * self.z if block.gz else 0)
        turns = turns + squares * self.z**2 / (2 * self.scanner.gamma * self.scanner.B0)
        return np.exp(-2j * np.pi * turns - 1e3 * length / self.scanner.T2)

    def _pulse(self, key):
        """The Cayley-Klein parameters of a whole block, from small rotations."""
        block, length = self.blocks[key], key[-1]
        rf, gz = block.rf, block.gz
        inner = rf.delay + np.linspace(0, rf.shape_dur, 201 if gz else 2)
        edges = np.unique([0, *inner, length, *np.linspace(0, length, 50 * bool(gz))])
        a, b = np.ones(ISOCHROMATS, dtype=complex), np.zeros(ISOCHROMATS, dtype=complex)
        for middle, step in zip((edges[1:] + edges[:-1]) / 2, np.diff(edges), strict=True):
            field = np.interp(middle - rf.delay, rf.t, rf.signal) * (inner[0] < middle < inner[-1])
            field = field * self.flaws.b1 * np.exp(1j * rf.phase_offset)
            along = self.offset
            if gz:
                corners = gz.delay + np.cumsum([0, gz.rise_time, gz.flat_time, gz.fall_time])
                along = along + self.z * np.interp(middle, corners, [0, *[gz.amplitude] * 2, 0])
            angle = np.pi * step * np.hypot(abs(field), along)
            sine = np.pi * step * np.sinc(angle / np.pi)
            own_a, own_b = np.cos(angle) + 1j * along * sine, 1j * field * sine
            a, b = own_a * a - own_b.conj() * b, own_b * a + own_a.conj() * b
        return a, b

    def _rotate(self, key):
        block, length = self.blocks[key], key[-1]
        centre = 1e3 * (block.rf.delay + block.rf.shape_dur / 2)
        if self.wanted is None or self.now > self.TR - length:
            self._begin_repetition()
            self.wanted = WantedEcho(centre, np.pi * 1e-6 * block.gz.area if block.gz else 0)
        else:
            self.wanted.wait(1e3 * length)
            is_half_turn = abs(np.trapezoid(block.rf.signal, block.rf.t)) > 0.4
            self.wanted.turn(1e3 * self.now + centre, is_half_turn)
        (a, b), across, along = self._pulse(key), self.across, self.along
        paths = {*across, *along, *map(_mirrored, across)}
        decay, self.across, self.along = np.exp(-1e3 * length / self.scanner.T2), {}, {}
        for path in paths:
            m, z = across.get(path, 0) * decay, along.get(path, 0)
            turned = np.conj(across.get(_mirrored(path), 0)) * decay
            self.across[path] = a.conj() ** 2 * m - b**2 * turned + 2 * a.conj() * b * z
            self.along[path] = (abs(a) ** 2 - abs(b) ** 2) * z - (a * b).conj() * m - a * b * turned
        self._recover(length)

    def _begin_repetition(self):
        """By now the spins have forgotten where in the cell they were, and have spread along z."""
        waves = np.pi * np.arange(ISOCHROMATS) / (1e6 * np.ptp(self.z))
        damping = np.exp(-self.D0 * waves**2 * 1e3 * self.now)
        sums = (
            sum((m * self._product(path) for path, m in part.items()), 0j * self.z)
            for part in (self.across, self.along)
        )
        self.across, self.along = ({(): fft.idct(fft.dct(m) * damping)} for m in sums)
        self.now = 0.0

    def _listen(self, adc):
        times = adc.delay + (np.arange(adc.num_samples) + 0.5) * adc.dwell
        segments = self.wanted.segments(1e3 * (self.now + times.mean()))
        heard = ((path, self.profiles @ m) for path, m in self.across.items())
        coils = sum(m * self._signal(path, segments) for path, m in heard if abs(m).max() > 1e-7)
        course = np.exp(-(2j * np.pi * self.flaws.off_resonance + 1e3 / self.scanner.T2) * times)
        receiver = np.exp(-1j * adc.phase_offset - self.D0 * self.wanted.b)
        return np.outer(coils + np.zeros(COILS), course) * receiver

    def _product(self, path):
        q = np.reshape([pulse[1:] for pulse in path], (-1, 2))
        turns = q @ self.lattice.cell.T / (2 * np.pi)
        is_on_peaks = np.allclose(turns, turns.round(), atol=1e-4)
        return self.lattice.chi(q).prod() if path and is_on_peaks else float(not path)

    def _signal(self, path, segments):
        pulses = np.zeros((3, 2))
        for number, *q in path:
            pulses[number] = q
        if np.abs(pulses.sum(axis=0)).max() > 1e-5 * np.abs(pulses).max():
            return self._product(path)
        durations, senses, *shares = np.transpose(segments)
        background = 2e-9 * np.pi * self.scanner.gamma * np.array(self.flaws.background)
        q = np.outer(durations * senses, background) + np.transpose(shares) @ pulses
        return lc.measure(self.lattice, lc.Waveform(durations, q), self.D0).value


def _with_lobe(path, number, q):
    """The two lobes of a bipolar pair count as one pulse."""
    if path and path[-1][0] == number:
        path, q = path[:-1], q + path[-1][1:]
    return (*path, (number, *q.tolist())) if q.any() else path


def _mirrored(path):
    return tuple((number, -x, -y) for number, x, y in path)


def write_ismrmrd(path, raw, noise_scans=2):
    """As a converter writes it: the noise scans come first, and have another length."""
    random = np.random.default_rng(0)
    noise = random.normal(size=(noise_scans, raw.shape[1], 128, 2)) @ (1, 1j)
    acquisitions = [ismrmrd.Acquisition.from_array(d.astype(np.complex64)) for d in (*noise, *raw)]
    for acquisition in acquisitions[:noise_scans]:
        acquisition.set_flag(ismrmrd.ACQ_IS_NOISE_MEASUREMENT)
    with ismrmrd.File(str(path), "w") as file:
        file["dataset"].acquisitions = acquisitions


def scanned(case, folder, seeds=(0,), flaws=Flaws(), **changes):
    """The plan of one of the `CASES`, and the signals that each seed's raw file gives."""
    lattice, scanner, D0, T = CASES[case]
    scanner = replace(scanner, **changes)
    plan = lc.plan_scan(lattice, scanner, D0=D0, T=T)
    table = lc.write_sequence(plan, folder / "scan.seq")
    virtual = VirtualScanner(lattice, D0, scanner, flaws)
    readouts, signals = virtual.play(folder / "scan.seq"), []
    for seed in seeds:
        write_ismrmrd(folder / "scan.h5", virtual.receive(readouts, seed))
        signals.append(lc.read_signals(table, raw=folder / "scan.h5"))
    return plan, signals


def _report(case, background):
    with tempfile.TemporaryDirectory() as folder:
        plan, scans = scanned(case, Path(folder), range(8), Flaws(background=(background, 0.0)))
    fits = [lc.fit(signals) for signals in scans]
    wrong = [100 * compare_sharp(fit.lattice, CASES[case][0]).wrong for fit in fits]
    print(
        f"{case}, {background} T/m: {plan}; wrong {np.mean(wrong):.2f} % on average and "
        f"{max(wrong):.2f} % at worst; χ² up to {max(fit.chi_square for fit in fits):.2f}; "
        f"{sum(bool(fit.warnings) for fit in fits)} of {len(fits)} warn",
        flush=True,
    )


if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        for background in (0, 0.01, 0.03, 0.1) if CASES[case][1].stores else (0,):
            _report(case, background)
