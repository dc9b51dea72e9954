"""The elements of an XML text, one after another, so that a large file is never held whole.

Entities can be declared only in a document type definition (DTD). Refusing DTDs therefore rules out both
their expansion and the fetching of other files.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

from topologies.errors import InputError

MAX_DEPTH = 32
MAX_ELEMENTS = 10**7
MAX_NAMES = 10**4  # of tags and attributes, which the parser remembers
MAX_NAME_CHARACTERS = 200
MAX_GAP_CHARACTERS = 2 * 10**6  # between two elements: the parser takes quadratic time over one long tag
_STEP_CHARACTERS = 10**5


@dataclass(slots=True)
class Element:
    path: str  # the tags from the root down, without namespace prefixes: "gpx/trk/name"
    attributes: dict[str, str]
    line: int
    text: str = ""  # before its first child


def elements(pieces: Iterable[str], path: Path) -> Iterator[Element]:
    """In the order in which they begin."""
    parser = _Parser(path)
    for index, whole in enumerate(pieces):
        # The declaration is made an idle instruction, so that empty lines or a comment may stand before it.
        piece = whole if index else re.sub(r"<\?xml\s", lambda match: "<?x" + match[0][-1], whole, count=1)
        for at in range(0, len(piece), _STEP_CHARACTERS):
            parser.feed(piece[at : at + _STEP_CHARACTERS])
            yield from parser.found[:-1]  # the last may still lack some of its text
            del parser.found[:-1]
    parser.feed("", is_last=True)
    yield from parser.found


class _Parser:
    def __init__(self, path: Path) -> None:
        self.found: list[Element] = []
        self._path = path
        self._open: list[Element] = []
        self._names: dict[str, str] = {}
        self._count = self._gap_characters = 0
        self._expat = expat.ParserCreate(intern=self._names)
        self._expat.buffer_text = True
        self._expat.StartDoctypeDeclHandler = self._doctype
        self._expat.StartElementHandler = self._begin
        self._expat.EndElementHandler = lambda _: self._open.pop()
        self._expat.CharacterDataHandler = self._text

    def feed(self, text: str, *, is_last: bool = False) -> None:
        self._gap_characters += len(text)
        try:
            self._expat.Parse(text, is_last)
        except expat.ExpatError as error:
            if is_last:
                raise self._error("the XML is cut short; copy it again, or let its writer finish") from None
            raise self._error(f"this is not valid XML: {expat.ErrorString(error.code)}; correct it") from None
        self._limit(self._gap_characters, MAX_GAP_CHARACTERS, "characters between two elements")
        self._limit(self._count, MAX_ELEMENTS, "elements")
        self._limit(len(self._names), MAX_NAMES, "different tags and attributes")

    def _doctype(self, _name: str, system_id: str | None, _public_id: str | None, has_subset: int) -> None:
        if system_id is not None or has_subset:
            raise self._error("for safety, DTDs and their entities are not read; remove the <!DOCTYPE>")

    def _begin(self, tag: str, attributes: dict[str, str]) -> None:
        self._limit(len(self._open) + 1, MAX_DEPTH, "levels of nesting")
        self._limit(len(tag), MAX_NAME_CHARACTERS, "characters in a tag's name")
        above = f"{self._open[-1].path}/" if self._open else ""
        element = Element(above + tag.rpartition(":")[2], attributes, self._expat.CurrentLineNumber)
        self._open.append(element)
        self.found.append(element)
        self._count += 1
        self._gap_characters = 0

    def _text(self, text: str) -> None:
        if self._open and self._open[-1] is self.found[-1]:
            self._open[-1].text += text

    def _limit(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise self._error(f"the XML has more than the limit of {limit:,} {what}; keep only the movement")

    def _error(self, message: str) -> InputError:
        return InputError(f"{self._path}, line {self._expat.CurrentLineNumber}: {message}")
