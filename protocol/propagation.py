"""How far a UAV's radio reaches: to the ground through clutter, and to another UAV in free space.

The air-to-ground model is that of Al-Hourani, Kandeepan and Lardner, "Optimal LAP Altitude for Maximum
Coverage", which both placement papers use. It gives the mean loss; `fade_margin_db` is kept in hand on top.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from protocol.errors import InputError

_LIGHT_MPS = 299_792_458.0
_THERMAL_NOISE_DBM_PER_HZ = -174.0
_ELEVATION_STEPS_PER_DEG = 100


class Environment(NamedTuple):
    """The S-curve of line of sight against elevation, and the loss above free space on either side of it."""

    a: float
    b: float
    clear_loss_db: float
    blocked_loss_db: float


ENVIRONMENTS = {
    "suburban": Environment(4.88, 0.429, 0.1, 21.0),
    "urban": Environment(9.61, 0.16, 1.0, 20.0),
    "dense-urban": Environment(12.08, 0.11, 1.6, 23.0),
    "high-rise": Environment(27.23, 0.08, 2.3, 34.0),
}

_LIMITS = {
    "frequency_mhz": (30.0, 100_000.0),
    "tx_power_dbm": (-30.0, 70.0),
    "antenna_gain_db": (-30.0, 60.0),
    "bandwidth_mhz": (0.001, 10_000.0),
    "user_bandwidth_khz": (0.1, 10_000_000.0),
    "noise_figure_db": (0.0, 50.0),
    "min_snr_db": (-30.0, 80.0),
    "min_link_snr_db": (-30.0, 80.0),
    "fade_margin_db": (0.0, 80.0),
}


@dataclass(frozen=True)
class Channel:
    """A link budget. The defaults are a 100 mW radio at 2.4 GHz over a suburb or open country."""

    frequency_mhz: float = 2400.0
    tx_power_dbm: float = 20.0
    environment: str = "suburban"
    antenna_gain_db: float = 0.0  # of both ends together
    bandwidth_mhz: float = 10.0
    user_bandwidth_khz: float = 180.0  # one user's share: an LTE resource block
    noise_figure_db: float = 7.0
    min_snr_db: float = 4.0  # between a UAV and the ground
    min_link_snr_db: float = 4.0  # between two UAVs
    fade_margin_db: float = 10.0

    def __post_init__(self) -> None:
        if self.environment not in ENVIRONMENTS:
            raise InputError(f"environment {self.environment!r} is not one of {', '.join(ENVIRONMENTS)}")
        for name in _LIMITS:
            _checked(name, getattr(self, name))

    def line_of_sight(self, elevation_deg: float) -> float:
        """The probability that nothing stands between a UAV and a user who sees it at this elevation."""
        a, b, _, _ = ENVIRONMENTS[self.environment]
        return 1 / (1 + a * math.exp(-b * (elevation_deg - a)))

    def path_loss_db(self, ground_m: float, altitude_m: float) -> float:
        elevation_deg = math.degrees(math.atan2(altitude_m, ground_m))
        slant_m = max(math.hypot(ground_m, altitude_m), 1.0)
        return self._first_metre_loss_db + 20 * math.log10(slant_m) + self._clutter_loss_db(elevation_deg)

    def snr_db(self, ground_m: float, altitude_m: float, tx_power_dbm: float | None = None) -> float:
        """At a user on the ground, after the fade margin."""
        return self._lossless_snr_db(tx_power_dbm) - self.path_loss_db(ground_m, altitude_m)

    def rate_kbps(self, ground_m: float, altitude_m: float, tx_power_dbm: float | None = None) -> float:
        """Shannon's rate in one user's share of the band."""
        snr = 10 ** (self.snr_db(ground_m, altitude_m, tx_power_dbm) / 10)
        return self.user_bandwidth_khz * math.log2(1 + snr)

    def coverage_radius_m(
        self, altitude_m: float, tx_power_dbm: float | None = None, min_rate_kbps: float = 0.0
    ) -> float:
        """How far along the ground a user has the least SNR and the rate; 0 if not even right below."""
        needed_db = max(self.min_snr_db, self._snr_for_rate_db(min_rate_kbps))
        return self._radius_m(altitude_m, self._lossless_snr_db(tx_power_dbm) - needed_db)

    def link_range_m(self, tx_power_dbm: float | None = None) -> float:
        """Between two UAVs."""
        return self._free_space_range_m(self._lossless_snr_db(tx_power_dbm) - self.min_link_snr_db)

    def best_elevation_deg(self) -> float:
        """The elevation of a UAV, seen from the edge of its coverage, at which that edge is widest."""
        return max(_elevations_deg(), key=lambda elevation_deg: self._edge_m(elevation_deg)[0])

    def best_altitude_m(self, ceiling_m: float) -> float:
        """The altitude, up to the ceiling, with the widest coverage."""
        # Among tall buildings the radius has two peaks, so the ceiling need not be best below the higher one.
        edges_m = [edge_m for edge_m in map(self._edge_m, _elevations_deg()) if edge_m[1] < ceiling_m]
        return max([*edges_m, (self.coverage_radius_m(ceiling_m), ceiling_m)])[1]

    @property
    def _first_metre_loss_db(self) -> float:
        return 20 * math.log10(4 * math.pi * self.frequency_mhz * 1e6 / _LIGHT_MPS)

    def _free_space_range_m(self, loss_db: float) -> float:
        return 10 ** ((loss_db - self._first_metre_loss_db) / 20)

    def _clutter_loss_db(self, elevation_deg: float) -> float:
        environment, clear = ENVIRONMENTS[self.environment], self.line_of_sight(elevation_deg)
        return clear * environment.clear_loss_db + (1 - clear) * environment.blocked_loss_db

    def _lossless_snr_db(self, tx_power_dbm: float | None) -> float:
        power_dbm = self.tx_power_dbm if tx_power_dbm is None else _checked("tx_power_dbm", tx_power_dbm)
        noise_dbm = _THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(self.bandwidth_mhz * 1e6)
        return power_dbm + self.antenna_gain_db - noise_dbm - self.noise_figure_db - self.fade_margin_db

    def _snr_for_rate_db(self, rate_kbps: float) -> float:
        # The limits keep the arithmetic finite; no radio comes near either.
        bits_per_hz = min(max(rate_kbps / self.user_bandwidth_khz, 1e-12), 100.0)
        return 10 * math.log10(math.expm1(bits_per_hz * math.log(2)))

    def _edge_m(self, elevation_deg: float) -> tuple[float, float]:
        """The coverage radius and the altitude that put the edge of coverage at this elevation."""
        loss_db = self._lossless_snr_db(None) - self.min_snr_db - self._clutter_loss_db(elevation_deg)
        slant_m, elevation = self._free_space_range_m(loss_db), math.radians(elevation_deg)
        return slant_m * math.cos(elevation), slant_m * math.sin(elevation)

    def _radius_m(self, altitude_m: float, loss_db: float) -> float:
        """Bisection: at one altitude, loss only grows with distance."""
        inside_m, outside_m = 0.0, self._free_space_range_m(loss_db)
        while outside_m - inside_m > 1e-9 * max(outside_m, 1.0):
            middle_m = (inside_m + outside_m) / 2
            if self.path_loss_db(middle_m, altitude_m) <= loss_db:
                inside_m = middle_m
            else:
                outside_m = middle_m
        return inside_m


def _elevations_deg() -> list[float]:
    return [step / _ELEVATION_STEPS_PER_DEG for step in range(1, 90 * _ELEVATION_STEPS_PER_DEG)]


def _checked(name: str, value: float) -> float:
    least, most = _LIMITS[name]
    if not least <= value <= most:
        raise InputError(f"{name} is {value:g}; it must be from {least:g} to {most:g}")
    return value
