"""The two statements by which MATPOWER's distribution cases convert their kW and ohms.

They are recognised word for word, and only where each name in them has its usual definition.
"""

import re

import numpy as np

_COLUMNS = {
    "PD": ("idx_bus", 6),
    "QD": ("idx_bus", 7),
    "BASE_KV": ("idx_bus", 13),
    "BR_R": ("idx_brch", 2),
    "BR_X": ("idx_brch", 3),
}
_BASES = {"Vbase": "mpc.bus(1,BASE_KV)*1e3", "Sbase": "mpc.baseMVA*1e6"}
_KILOWATTS = "mpc.bus(:,[PD,QD])=mpc.bus(:,[PD,QD])/1e3"
_OHMS = "mpc.branch(:,[BR_R,BR_X])=mpc.branch(:,[BR_R,BR_X])/(Vbase^2/Sbase)"


class Conversions:
    """Follows a file's statements. `usual` holds the names that mean what they do in MATPOWER."""

    def __init__(self) -> None:
        self.usual: set[str] = set()

    def note(self, statement: str) -> None:
        """Take account of a statement that is no conversion."""
        target, _, value = statement.partition("=")
        names = re.findall(r"\w+", target)
        self.usual -= set(_BASES if "mpc" in names else names)
        if statement == "define_constants":
            self.usual |= set(_COLUMNS)
        elif target.startswith("[") and "~" not in target:
            self.usual |= {n for i, n in enumerate(names) if _COLUMNS.get(n) == (value.strip(), i)}
        elif _BASES.get(target.strip()) == _plain(value[:100]) and "BASE_KV" in self.usual:
            self.usual.add(target.strip())

    def apply(self, statement: str, matrices: dict[str, np.ndarray]) -> bool:
        """Convert the matrices in place, if the statement is one of the two."""
        plain = _plain(statement[:200])
        base, bus, branch = (
            matrices.get(n, np.zeros((0, 0))) for n in ("baseMVA", "bus", "branch")
        )
        if plain == _KILOWATTS and {"PD", "QD"} <= self.usual and bus.size:
            bus[:, 2:4] /= 1e3
            return True
        if plain == _OHMS and {"BR_R", "BR_X", *_BASES} <= self.usual and branch.size:
            if base.size != 1 or bus.shape[1] < 10 or not bus[0, 9]:
                return False
            branch[:, 2:4] *= base.item() / bus[0, 9] ** 2
            return True
        return False


def _plain(code: str) -> str:
    return "".join(re.sub(r"(?<=\w)\s+(?=\w)", ",", code).split())
