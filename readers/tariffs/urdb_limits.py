"""What a rate of the Utility Rate Database may hold, and which of it is not modelled."""

from collections.abc import Iterator
from typing import Any

_MODELLED = {
    *("energyratestructure", "energyweekdayschedule", "energyweekendschedule"),
    *("demandratestructure", "demandweekdayschedule", "demandweekendschedule", "demandrateunit"),
    *("flatdemandstructure", "flatdemandmonths", "flatdemandunit", "demandwindow"),
    *("fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge"),
    *("fueladjustmentsmonthly", "dgrules", "usenetmetering"),
}
# These say whose rate it is and who may have it, or they qualify a key that is refused when set.
_WITHOUT_EFFECT = {
    *("label", "eiaid", "startdate", "enddate", "latest_update", "revisions", "supercedes"),
    *("supersedes", "approved", "is_default", "voltageminimum", "voltagemaximum"),
    *("peakkwcapacitymin", "peakkwcapacitymax", "peakkwcapacityhistory"),
    *("peakkwhusagemin", "peakkwhusagemax", "peakkwhusagehistory", "fixedchargeeaaddl"),
    *("lookbackmonths", "lookbackrange", "coincidentrateschedule"),
}
REMARKS = ("energyattrs", "demandattrs", "fixedattrs")  # riders and discounts, in free text
_REFUSED = {
    "lookbackpercent": "a ratchet",
    "demandratchetpercentage": "a ratchet",
    "mincharge": "a minimum bill",
    "minmonthlycharge": "a minimum bill",
    "annualmincharge": "a minimum bill",
    "coincidentratestructure": "a coincident demand charge",
    "demandreactivepowercharge": "a charge for reactive power",
}


def unmodelled(rate: dict[str, Any]) -> Iterator[str]:
    """In words, each key that could change a bill and is not modelled. Unknown text cannot."""
    for key, value in rate.items():
        if key in _REFUSED and is_set(value):
            yield f"{_REFUSED[key]} ({key})"
        elif key not in {*_MODELLED, *_WITHOUT_EFFECT, *REMARKS} and _has_figures(value):
            yield f"an unknown key ({key})"


def is_set(value: Any) -> bool:
    """Whether a value holds anything but zeros."""
    if isinstance(value, dict):
        return any(is_set(each) for key, each in value.items() if key not in ("unit", "max"))
    if isinstance(value, list):
        return any(map(is_set, value))
    return bool(value.strip("0. ") if isinstance(value, str) else value)


def _has_figures(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip().replace(".", "", 1).isdigit() and is_set(value)
    return not isinstance(value, bool) and is_set(value)
