"""A group's worth of phones. To start new ones for each request would take longer than its download."""

import selectors
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from protocol import codec
from protocol.messages import Request
from testbed.run.processes import Pipes
from topologies import files


class Phone(NamedTuple):
    pipes: Pipes  # to its agent, which answers each request with a line once it is free again
    file: Path  # its copy of the content


class Crew:
    def __init__(self, phones: Mapping[str, Phone], selector: selectors.BaseSelector) -> None:
        """`phones` go by the case's names for them. The selector's data is this crew."""
        self.party = ""  # that it is playing
        self._phones = phones
        self._busy = len(phones)  # at first they are loading
        for phone in phones.values():
            selector.register(phone.pipes.output, selectors.EVENT_READ, self)

    @property
    def is_free(self) -> bool:
        return not self._busy

    def ask(self, party: str, uri: str) -> None:
        self.party, self._busy = party, len(self._phones)
        for name, phone in self._phones.items():
            request = Request(station=name, uri=uri, party=party, party_size=len(self._phones))
            phone.pipes.input.write(codec.encode(request) + b"\n")

    def on_phone_free(self) -> None:
        self._busy -= 1

    def take_copies(self) -> list[str]:
        """Their hashes. The files are emptied, so that nothing counts twice."""
        hashes = []
        for phone in self._phones.values():
            hashes.append(files.sha256(phone.file))
            phone.file.write_bytes(b"")
        return hashes
