"""Storage against blackouts (ParandehGheibi, Roozbehani, Ozdaglar and Dahleh, 2012)."""

from ...grid.shocks import ShockScenario

reliability = ShockScenario
