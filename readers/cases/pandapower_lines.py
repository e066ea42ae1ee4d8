"""pandapower's lines, transformers and switches as DC lines, by pandapower's own formulas."""

import cmath
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from ...grid.devices import Bus
from ...grid.network import Line
from ...support.errors import InputError
from .places import at

Row = dict[str, Any]
_SWITCH_X_SHARE = 1 / math.hypot(1, 0.5)  # `rundcopp` gives a switch r/x = 0.5
_WINDINGS = ("hv", "mv", "lv")


def rows(net: Mapping[str, Any], table: str) -> Iterator[tuple[int, Row]]:
    """The index and the filled cells of each element that is in service."""
    frame = net.get(table)
    for index, cells in ({} if frame is None else frame.to_dict("index")).items():
        row = {k: v for k, v in cells.items() if not (pd.api.types.is_scalar(v) and pd.isna(v))}
        if row.get("in_service", True):
            yield index, row


@contextmanager
def element(table: str, index: int) -> Iterator[None]:
    """Name the element in any error of the block, such as that a cell is empty."""
    with at(f"net.{table} {index}"):
        try:
            yield
        except KeyError as error:
            raise InputError(
                f"it lacks a value for {error}. Give it one, or take it out of service"
            ) from None


class Topology:
    """The buses in service. `home` gives each the lowest bus that closed switches join it to."""

    def __init__(self, net: Mapping[str, Any]) -> None:
        self._net, self.base = net, float(net["sn_mva"])
        self.kv: dict[Bus, float] = {int(i): row["vn_kv"] for i, row in rows(net, "bus")}
        self._open, self._couplers, joined = set(), [], {bus: {bus} for bus in self.kv}
        for index, row in rows(net, "switch"):
            bus, other = row["bus"], row["element"]
            if not row["closed"]:
                self._open |= {(row["et"], other), (row["et"], other, bus)}
            elif row["et"] == "b" and bus in self.kv and other in self.kv:
                if row.get("z_ohm", 0) > 0:
                    self._couplers.append((index, row))
                else:
                    group = joined[bus] | joined[other]
                    joined.update(dict.fromkeys(group, group))
        self.home: dict[Bus, Bus] = {bus: min(group) for bus, group in joined.items()}
        self.lines: list[Line] = []
        for table, elements, add in (
            ("line", rows(net, "line"), self._line),
            ("trafo", rows(net, "trafo"), self._transformer),
            ("trafo3w", rows(net, "trafo3w"), self._three_windings),
            ("impedance", rows(net, "impedance"), self._impedance),
            ("switch", self._couplers, self._coupler),
        ):
            kind = {"line": "l", "trafo": "t"}.get(table)
            for index, row in elements:
                ends = [bus for key, bus in row.items() if key.endswith("_bus")]
                live = table == "trafo3w" or all(bus in self.kv for bus in ends)
                if live and (kind, index) not in self._open:
                    with element(table, index):
                        add(index, row)

    def _add(self, source: Bus, target: Bus, *figures: float) -> None:
        if self.home[source] != self.home[target]:
            self.lines.append(Line(self.home[source], self.home[target], *figures))

    def _line(self, _: int, row: Row) -> None:
        kv, parallel = self.kv[row["from_bus"]], row.get("parallel", 1)
        x = row["x_ohm_per_km"] * row["length_km"] / parallel * self.base / kv**2
        rating = _rating(row, math.sqrt(3) * kv * row.get("max_i_ka", math.inf))
        self._add(row["from_bus"], row["to_bus"], x, rating)

    def _impedance(self, _: int, row: Row) -> None:
        x = row["xft_pu"] * self.base / row["sn_mva"]
        self._add(row["from_bus"], row["to_bus"], x, row["sn_mva"])

    def _coupler(self, _: int, row: Row) -> None:
        x = _SWITCH_X_SHARE * row["z_ohm"] * self.base / self.kv[row["bus"]] ** 2
        self._add(row["bus"], row["element"], x)

    def _transformer(self, _: int, row: Row) -> None:
        high, low, shift = _tapped(row)
        size, parallel = row["sn_mva"], row.get("parallel", 1)
        referred = (low / self.kv[row["lv_bus"]]) ** 2 * self.base / parallel
        z = _impedance(row["vk_percent"], row["vkr_percent"]) / size * referred
        iron, current = row.get("pfe_kw", 0) / 1000, row.get("i0_percent", 0) / 100 * size
        magnetising = complex(iron, -math.sqrt(max(current**2 - iron**2, 0))) / referred
        one = complex(
            z.real * row.get("leakage_resistance_ratio_hv", 0.5),
            z.imag * row.get("leakage_reactance_ratio_hv", 0.5),
        )
        z += one * (z - one) * magnetising  # the T model's series branch
        tap = high / low * self.kv[row["lv_bus"]] / self.kv[row["hv_bus"]]
        self._add(row["hv_bus"], row["lv_bus"], z.imag, _rating(row, size), tap, shift)

    def _three_windings(self, index: int, row: Row) -> None:
        """Three transformers around a new bus. The high side's is on the way into it."""
        if row["hv_bus"] not in self.kv:
            raise InputError("it is in service, and its high-voltage bus is not")
        if row.get("tap_at_star_point") and row.get("tap_pos") != row.get("tap_neutral"):
            raise InputError("a tap at the star point is not supported")
        star, size = f"trafo3w {index}", [row[f"sn_{side}_mva"] for side in _WINDINGS]
        self.kv[star], self.home[star] = self.kv[row["hv_bus"]], star
        between = [
            _impedance(row[f"vk_{side}_percent"], row[f"vkr_{side}_percent"])
            / min(size[i], size[(i + 1) % 3])
            for i, side in enumerate(_WINDINGS)
        ]
        for i, side in enumerate(_WINDINGS):
            bus = row[f"{side}_bus"]
            if bus not in self.kv or ("t3", index, bus) in self._open:
                continue
            z = 100 * size[i] * (sum(between) / 2 - between[(i + 1) % 3])
            own = {
                k: v for k, v in row.items() if k.startswith("tap_") and row.get("tap_side") == side
            }
            own |= {k: row[k] for k in ("pfe_kw", "i0_percent") if k in row and not i}
            own |= {k: row[k] for k in ("max_loading_percent", "tap_dependency_table") if k in row}
            own |= (
                {"hv_bus": star, "lv_bus": bus, "tap_side": "lv"}
                if i
                else {"hv_bus": bus, "lv_bus": star}
            )
            own |= {
                "vn_hv_kv": row["vn_hv_kv"],
                "vn_lv_kv": row[f"vn_{side}_kv"],
                "sn_mva": size[i],
            }
            own |= {"vk_percent": math.copysign(abs(z), z.imag), "vkr_percent": z.real}
            self._transformer(index, own | {"shift_degree": row.get(f"shift_{side}_degree", 0)})


def _impedance(vk_percent: float, vkr_percent: float) -> complex:
    if abs(vkr_percent) > abs(vk_percent):
        raise InputError("vkr_percent is above vk_percent")
    return (
        complex(vkr_percent, math.copysign(math.sqrt(vk_percent**2 - vkr_percent**2), vk_percent))
        / 100
    )


def _rating(row: Row, mva: float) -> float:
    """As in pandapower's optimal power flow, only `max_loading_percent` limits a branch."""
    share = row.get("max_loading_percent", 0) / 100 * row.get("df", 1) * row.get("parallel", 1)
    return (share and share * mva) or math.inf


def _tapped(row: Row) -> tuple[float, float, float]:
    """The rated voltages of the two sides and the phase shift, at the taps' positions."""
    if row.get("tap_dependency_table") or row.get("tap_dependent_impedance"):
        raise InputError("tap characteristics are not supported")
    kv, shift = {"hv": row["vn_hv_kv"], "lv": row["vn_lv_kv"]}, row.get("shift_degree", 0.0)
    for tap in ("tap", "tap2"):
        before_3 = {True: "Ideal", False: "Ratio", None: None}[row.get(f"{tap}_phase_shifter")]
        kind, side = row.get(f"{tap}_changer_type", before_3), row.get(f"{tap}_side")
        if side not in kv or f"{tap}_pos" not in row or f"{tap}_neutral" not in row:
            continue
        steps, way = row[f"{tap}_pos"] - row[f"{tap}_neutral"], 1 if side == "hv" else -1
        rise, angle = (
            steps * row.get(f"{tap}_step_percent", 0) / 100,
            row.get(f"{tap}_step_degree", 0),
        )
        if kind == "Ideal":
            shift += way * (steps * angle or 2 * math.degrees(math.asin(rise / 2)))
        elif kind in ("Ratio", "Symmetrical"):
            ratio = 1 + cmath.rect(rise, math.radians(angle))
            kv[side], shift = kv[side] * abs(ratio), shift + way * math.degrees(cmath.phase(ratio))
    return kv["hv"], kv["lv"], shift
