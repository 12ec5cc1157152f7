"""The banks of one monitor on one partition."""

from detectors.model import Panel
from worker.pipeline.bank import Bank
from worker.pipeline.growth import Numbers
from worker.pipeline.kind import Kind
from worker.pipeline.rules import Rules

# A bank doubles by copying, which must neither take long nor need much memory.
_BANK_BYTES = 96 * 2**20


class Banks:
    """Numbers them, opens one when the others of its kind are full, and drops an empty one."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._banks: dict[int, Bank] = {}
        self._number_of: dict[Bank, int] = {}
        self._of_kind: dict[Kind, list[Bank]] = {}
        self._numbers = Numbers()

    def __getitem__(self, number: int) -> Bank:
        return self._banks[number]

    @property
    def weight(self) -> int:
        """The bytes of memory that their streams use."""
        return sum(bank.weight for bank in self._banks.values())

    @property
    def waste(self) -> int:
        """As `Bank.waste`."""
        return sum(bank.waste for bank in self._banks.values())

    def most_wasteful(self) -> int | None:
        """A bank's number."""
        return max(self._banks, key=lambda number: self._banks[number].waste, default=None)

    def number_of(self, bank: Bank) -> int:
        """The bank's number, while it has a stream."""
        return self._number_of[bank]

    def add(self, panel: Panel, saved: list[bytes] | None) -> tuple[Bank, int]:
        """As `Bank.add`, with the bank."""
        kind = Kind.of(panel)
        for bank in self._of_kind.get(kind, ()):
            # Only a power of two, so that a full bank has no rows to spare.
            if len(bank).bit_count() > 1 or 2 * bank.weight <= _BANK_BYTES:
                return bank, bank.add(panel, saved)
        bank = Bank(kind, self._rules)
        slot = bank.add(panel, saved)
        self._number_of[bank] = number = self._numbers.take()
        self._banks[number] = bank
        self._of_kind.setdefault(kind, []).append(bank)
        return bank, slot

    def remove(self, bank: Bank, slot: int) -> None:
        """As `Bank.remove`."""
        bank.remove(slot)
        if not len(bank):
            self._numbers.give_back(number := self._number_of.pop(bank))
            del self._banks[number]
            self._of_kind[bank.kind].remove(bank)
            if not self._of_kind[bank.kind]:
                del self._of_kind[bank.kind]
