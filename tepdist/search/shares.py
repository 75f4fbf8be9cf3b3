"""Shares time among strategies by what each has recently gained."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

MEMORY = 0.9
"""The weight that a strategy's past keeps at each of its tasks."""

EVEN = 0.4
"""This much of the time is shared by the strategies' first weights alone, so that none is forgotten."""

HOPE_GAIN, HOPE_SECONDS = 0.2, 2.0
"""Every strategy is credited with this, so that one untried is worth trying."""


@dataclass
class Account:
    name: str
    weight: float
    seconds: float = 0.0
    gain: float = 0.0
    owed: float = 0.0  # the seconds by which it is behind its share


class Shares:
    def __init__(self, accounts: Iterable[Account]) -> None:
        self.accounts = {account.name: account for account in accounts}

    def due(self) -> list[str]:
        """The strategies, from the one that is owed most."""
        return sorted(self.accounts, key=lambda name: -self.accounts[name].owed)

    def waive(self, name: str) -> None:
        """A strategy with nothing to do saves up no time."""
        self.accounts[name].owed = min(self.accounts[name].owed, 0.0)

    def charge(self, name: str, seconds: float) -> None:
        accounts = self.accounts.values()
        weights = np.array([account.weight for account in accounts])
        rates = weights * [(account.gain + HOPE_GAIN) / (account.seconds + HOPE_SECONDS) for account in accounts]
        shares = EVEN * weights / weights.sum() + (1 - EVEN) * rates / rates.sum()
        for account, share in zip(accounts, shares.tolist(), strict=True):
            account.owed += seconds * share
        self.accounts[name].owed -= seconds

    def credit(self, name: str, gain: float, seconds: float) -> None:
        account = self.accounts[name]
        account.gain, account.seconds = MEMORY * account.gain + gain, MEMORY * account.seconds + seconds
