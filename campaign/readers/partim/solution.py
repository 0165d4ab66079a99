"""A timing model with its TOAs: which pulse each TOA belongs to, the residuals, and a new fit."""

import copy
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.partim.tim_file import Toa
from campaign.readers.timing.lost_phase import linear_fit
from tasks.arrays import Floats

_SHAPIRO = {"M2", "SINI", "KIN", "KOM", "H3", "H4", "STIGMA", "SHAPMAX", "MTOT"}
"""These are too far from linear to move safely. They keep their values, and are marginalized."""
_MOST_STEPS = 5
_WELL_DETERMINED = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    """`model` and `toas` are PINT's. Without pulse numbers, a TOA belongs to the nearest pulse."""

    model: Any
    toas: Any

    @property
    def spin_hz(self) -> float:
        return float(self.model.F0.value)

    @property
    def is_numbered(self) -> bool:
        return "pulse_number" in self.toas.table.colnames

    @cached_property
    def errors(self) -> Floats:
        return self.toas.get_errors().to_value("s")

    @cached_property
    def residuals(self) -> Floats:
        from pint.residuals import Residuals

        mode = "use_pulse_numbers" if self.is_numbered else "nearest"
        seconds = Residuals(self.toas, self.model, track_mode=mode).time_resids.to_value("s")
        return np.asarray(seconds, dtype=float)

    @property
    def design(self) -> Floats:
        return np.asarray(self._labelled_design[0], dtype=float)

    @cached_property
    def chi2(self) -> float:
        """The χ² that the linear fit leaves."""
        return self._postfit_chi2(self.residuals)

    def number_pulses(
        self,
        rows: list[Toa],
        track: float | None,
        steps: list[tuple[Decimal, int]],
        notes: Notes,
    ) -> "Solution":
        """The solution with the pulse numbers that TRACK, -pn, -pnadd and PHASE ask for.

        tempo2 ignores -pn without TRACK −2, and PINT ignores PHASE without -pn. Files are written
        for either, so in those two cases the numbers that fit better are taken.
        """
        name = self.model.PSR.value
        given = _given_numbers(rows)
        missing = np.isnan(given)
        if track is not None and track < 0 and (track != -2 or missing.all()):
            notes.add(
                f"TRACK {track:g} finds no -pn flags to follow. Nearest pulses are used", name
            )
        follows_flags = track == -2 and not missing.all()
        may_follow_flags = track != 0 and not missing.any()
        if not (follows_flags or may_follow_flags or steps or (track or 0) > 0):
            return self
        nearest, fractions = self._nearest_pulses()
        if follows_flags:
            choices = [_fill_numbers(given, nearest)]
        else:
            choices = [given] if may_follow_flags else []
            choices.append(nearest - _tracked_turns(fractions, rows, track or 0))
        if steps:
            turns = [sum(added for mjd, added in steps if row.mjd > mjd) for row in rows]
            choices = [numbers - turns for numbers in choices] + choices
        best = self._best_numbers(choices, nearest + fractions)
        if steps and best >= len(choices) // 2:
            notes.add("PHASE lines would break the phase connection, and are passed over", name)
        if may_follow_flags and not follows_flags and best % 2:
            notes.add("Without TRACK -2, pulse numbers that fit badly are passed over", name)
        if not may_follow_flags and not np.ptp(choices[best] - nearest):
            return self
        self.toas.table["pulse_number"] = choices[best]
        self.toas.table["pulse_number"].unit = ""
        return Solution(self.model, self.toas)

    def centre_jumps(self) -> "Solution":
        """Moves each fitted JUMP to the mean phase of its TOAs, so that none wraps round a turn."""
        model = copy.deepcopy(self.model)
        jumps = [model[name] for name in model.free_params if name.startswith("JUMP")]
        selections = [jump.select_toa_mask(self.toas) for jump in jumps]
        phasors = np.exp(2j * np.pi * self.spin_hz * self.residuals)
        unjumped = np.ones(len(phasors), dtype=bool)
        for chosen in selections:
            unjumped[chosen] = False
        reference = phasors[unjumped].sum() if unjumped.any() else 1.0
        for jump, chosen in zip(jumps, selections, strict=True):
            angle = np.round(np.angle(phasors[chosen].sum() * np.conj(reference)), 6)
            phasors[chosen] *= np.exp(-1j * angle)
            jump.value -= angle / (2 * np.pi * self.spin_hz)
        return Solution(model, self.toas)

    def refit(self) -> "Solution":
        """Takes Gauss–Newton steps. A step that worsens the fit is left to the marginalization."""
        solution = self
        for _ in range(_MOST_STEPS):
            stepped = solution._step()
            if stepped is None or not stepped.chi2 < solution.chi2 + 0.01:
                break
            converged = stepped.chi2 > solution.chi2 - 0.01
            solution = stepped
            if converged:
                break
        return solution

    @cached_property
    def _labelled_design(self) -> Any:
        return self.model.designmatrix(self.toas)

    def _postfit_chi2(self, residuals: Floats) -> float:
        left = linear_fit(self.design, residuals, self.errors)[1]
        return float(np.sum((left / self.errors) ** 2))

    def _nearest_pulses(self) -> tuple[Floats, Floats]:
        """Whole turns and fractions of a turn, with the first TOA's fraction set to zero."""
        phase = self.model.phase(self.toas, abs_phase=True)
        fractions = phase.frac.value + np.asarray(self.toas.table["delta_pulse_number"])
        fractions = np.asarray(fractions - fractions[0], dtype=float)
        carried = np.round(fractions)
        return np.asarray(phase.int.value + carried, dtype=float), fractions - carried

    def _best_numbers(self, choices: list[Floats], phases: Floats) -> int:
        """The index of the first choice that fits as well as any."""
        if not any(np.ptp(numbers - choices[0]) for numbers in choices):
            return 0
        turns = [phases - numbers for numbers in choices]
        chi2 = np.array([self._postfit_chi2((each - each[0]) / self.spin_hz) for each in turns])
        return int(np.argmax(chi2 <= 1.001 * chi2.min()))

    def _step(self) -> "Solution | None":
        """The solution after one step, or None if that takes a parameter out of its range."""
        names = self._labelled_design[1]
        moved = [column for column, name in enumerate(names) if name not in _SHAPIRO]
        step, _ = linear_fit(self.design[:, moved], self.residuals, self.errors, _WELL_DETERMINED)
        model = copy.deepcopy(self.model)
        try:
            for column, change in zip(moved, step, strict=True):
                if names[column] != "Offset":
                    model[names[column]].value += change
            stepped = Solution(model, self.toas)
            return stepped if np.isfinite(stepped.residuals).all() else None
        except ValueError:
            return None


def _given_numbers(rows: list[Toa]) -> Floats:
    """The flag -pn, plus every -pnadd so far; NaN where a TOA has no number."""
    numbers = np.array([(row.numbers("pn") or [np.nan])[-1] for row in rows])
    return numbers + np.cumsum([sum(row.numbers("pnadd")) for row in rows])


def _fill_numbers(given: Floats, nearest: Floats) -> Floats:
    """A TOA with no number is as many turns from its nearest pulse as its neighbours are."""
    known = np.flatnonzero(~np.isnan(given))
    known = known[np.argsort(nearest[known])]
    turns = np.round(np.interp(nearest, nearest[known], (given - nearest)[known]))
    return np.where(np.isnan(given), nearest + turns, given)


def _tracked_turns(fractions: Floats, rows: list[Toa], track_days: float) -> Floats:
    """The turns that keep each residual nearest to the last, across gaps below `track_days`."""
    days = np.array([float(row.mjd) for row in rows])
    order = np.argsort(days, kind="stable")
    wraps = -np.round(np.diff(fractions[order])) * (np.diff(days[order]) < track_days)
    turns = np.zeros(len(rows))
    turns[order[1:]] = np.cumsum(wraps)
    return turns
