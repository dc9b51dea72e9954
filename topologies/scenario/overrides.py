"""Changes to a scenario by dotted key, as in `--set stations.*.wlan_loss=5%`. They come before its check."""

import copy
from collections.abc import Mapping
from typing import Any

import tomli

from topologies.errors import InputError
from topologies.readers.names import normal, spelt_as
from topologies.readers.options import Options
from topologies.readers.textfile import MAX_NESTING

_TRACE_KEYS = ("wwan_trace", "wwan_trace_offset", *(f"wwan_trace_{name}" for name in Options.__annotations__))
_REPLACES = {  # an override of one source of a size or a rate removes the others
    "size": ("file", "sha256"),
    "file": ("size", "sha256"),
    "wwan": (*_TRACE_KEYS, "wwan_snr_db"),
    "wwan_trace": ("wwan", "wwan_snr_db"),
    "wwan_snr_db": (*_TRACE_KEYS, "wwan"),
    "wlan": ("wlan_snr_db",),
    "wlan_snr_db": ("wlan",),
}


def parse_override(flag: str) -> tuple[str, object]:
    """The key and value of `KEY=VALUE`. The value is read as TOML if it is that, and else as text."""
    key, equals, text = (part.strip() for part in flag.partition("="))
    if not key or not equals:
        raise InputError(f"{flag!r} is not KEY=VALUE; write it like network.backhaul.rate=100Mbit/s")
    if "#" in text and text[0] not in "\"'[{":  # TOML would drop the rest as a comment
        return key, text
    try:
        return key, tomli.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key, text


def override(data: dict[str, Any], overrides: Mapping[str, object]) -> None:
    for dotted, value in overrides.items():
        keys = dotted.split(".")
        if len(keys) > MAX_NESTING or not all(keys):
            raise InputError(f"override {dotted[:80]!r} is not a key; write it like network.backhaul.rate")
        _assign(data, keys, value, dotted)
        if dotted == "stations":
            data.pop("draw", None)


def _assign(node: object, keys: list[str], value: object, dotted: str) -> None:
    key, rest = keys[0], keys[1:]
    slots: list[Any]
    if isinstance(node, list):
        slots = _entries(node, key, dotted)
    elif isinstance(node, dict):
        key = spelt_as(key, node)
        slots = [key]
        if not rest:
            for rival in _REPLACES.get(key, ()):
                node.pop(rival, None)
        elif node.get(key) is None:
            node[key] = [] if key in ("stations", "events", "failures") else {}
    else:
        raise InputError(f"override {dotted}: what stands before {key!r} is not a table; shorten the key")
    for slot in slots:
        if rest:
            _assign(node[slot], rest, value, dotted)
        else:
            node[slot] = copy.deepcopy(value)


def _entries(items: list[Any], key: str, dotted: str) -> list[int]:
    """The places in a list that a key stands for: `*`, a number, or a name."""
    by_number = [index for index in range(len(items)) if key in ("*", str(index))]
    names = [item.get("name") if isinstance(item, dict) else None for item in items]
    by_name = [i for i, name in enumerate(names) if isinstance(name, str) and normal(name) == normal(key)]
    if not (by_number or by_name):
        remedy = f"use *, a name or a number from 0 to {len(items) - 1}" if items else "the list is empty"
        raise InputError(f"override {dotted}: there is no entry {key!r}; {remedy}")
    return by_number or by_name
