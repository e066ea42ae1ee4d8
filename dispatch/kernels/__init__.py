"""The compiled dispatch: tables, power flow, the solver and one period's rules."""
