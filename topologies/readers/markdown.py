"""Text that was copied from a web page or a chat, together with the Markdown fence around it."""

import re
from pathlib import Path

from topologies.errors import InputError

_FENCE = re.compile(r" *(```+|~~~+) *[^`~]*")
_LIKE_DATA = re.compile(r"^\s*([\[{|]|[-+]?[0-9][^a-z]*$)|=|[,;\t]\s*[0-9][0-9.]*\s*([,;\t]|$)|[,;\t][0-9]")


def unfence(text: str, path: Path | str) -> str:
    """What the fence holds, on the lines where it stood. Prose around it is dropped, but never data."""
    if "```" not in text and "~~~" not in text:
        return text
    lines = re.sub(r"(?<=[^\s`])```\s*\Z", "\n```", text).split("\n")  # it may close on the last line of data
    fences = [index for index, line in enumerate(lines) if _FENCE.fullmatch(line)]
    if not fences:
        return text
    if len(fences) == 1:  # the other one was not copied
        lines[fences[0]] = ""
        return "\n".join(lines)
    if len(fences) > 2:
        raise InputError(
            f"{path}, line {fences[2] + 1}: a second Markdown fence begins; keep only what one fence holds"
        )
    first, last = fences
    for index in (*range(first), *range(last + 1, len(lines))):
        if _LIKE_DATA.search(lines[index]) and not lines[index].startswith("#"):
            raise InputError(
                f"{path}, line {index + 1}: this stands outside the Markdown fence of lines {first + 1} "
                f"and {last + 1}; remove those two lines, and any prose"
            )
    return "\n" * (first + 1) + "".join(f"{line}\n" for line in lines[first + 1 : last])
