"""The standings that follow from a leaderboard's results, as every report reads them."""

from dataclasses import dataclass
from functools import cached_property

from ..overall import overall
from ..records import FAILED, ScenarioResults
from ..standings import Standing, standings
from . import exports, tables


@dataclass(frozen=True)
class Ranking:
    """Each scenario's rows, and the overall ones."""

    scenarios: dict[str, ScenarioResults]
    suite: str | None
    corrects_ties: bool

    @property
    def title(self) -> str:
        if len(self.scenarios) == 1:
            return tables.describe(*next(iter(self.scenarios.items())))
        suite = f"Suite {self.suite}" if self.suite else "Overall"
        return tables.plain(f"{suite}: {len(self.scenarios)} scenarios")

    @cached_property
    def standings(self) -> dict[str, list[Standing]]:
        return {name: standings(each, self.corrects_ties) for name, each in self.scenarios.items()}

    @cached_property
    def overall(self) -> list[Standing]:
        return overall(self.scenarios, self.standings, self.corrects_ties)

    @property
    def failures(self) -> list[str]:
        return [
            f"{row.name} on {name}"
            for name, rows in self.standings.items()
            for row in rows
            if row.status == FAILED
        ]

    @property
    def notes(self) -> list[tuple[str, str]]:
        """Each policy's notes, once."""
        rows = (row for each in self.standings.values() for row in each)
        return list(dict.fromkeys((row.name, row.note) for row in rows if row.note))

    @property
    def records(self) -> list[dict[str, object]]:
        labels = sorted({name for each in self.scenarios.values() for name in each.protocol.groups})
        return [
            record
            for name, rows in self.standings.items()
            for record in exports.scenario_records(name, self.scenarios[name], rows, labels)
        ]

    def tables(self, operation: bool = True) -> list[tables.ReportTable]:
        found = []
        if len(self.scenarios) > 1:
            found.append(tables.summary(self.title, self.scenarios, self.overall))
            found.append(tables.scores(self.overall, self.standings))
        for name, rows in self.standings.items():
            results = self.scenarios[name]
            found += [tables.ranking(name, results, rows), *tables.breakdown(results, rows)]
            found += [tables.operation(rows)] * operation
        return found
