"""What each station did: the bytes that it moved, when it finished, and whether its copy is whole."""

from collections.abc import Sequence

from analysis.results import energy, rates, schema
from analysis.results.evidence import Evidence
from analysis.results.groups import GroupDownload, is_complete, relayed_bytes, survived
from topologies.links.curve import RADIOS, Links

_NO_ENERGY = schema.Energy(**dict.fromkeys(schema.Energy.model_fields, 0.0))


def describe_station(evidence: Evidence, name: str, downloads: Sequence[GroupDownload]) -> schema.Station:
    record = evidence.record
    group = next((download for download in downloads if name in download.stations), None)
    file = record.first("file", station=name)
    done = record.first("complete", station=name)
    fetched = record.spans(name, "wwan_rx")
    sent = record.spans(name, "wlan_tx")
    links = Links(wwan=evidence.available[name].wwan, wlan=evidence.curves[name].wlan)
    following = {radio: rates.following(evidence, name, radio, links) for radio in RADIOS}
    return schema.Station(
        name=name,
        ssid=group.ssid if group else None,
        complete=group is not None and is_complete(record, name, group.content.sha256),
        survived=survived(record, name),
        sha256=file.get("sha256"),
        file=file.get("file", ""),
        wwan_bytes=sum(span.size_bytes for span in fetched),
        wlan_tx_bytes=sum(span.size_bytes for span in sent),
        repair_bytes=sum(span.repair_bytes for span in sent),
        relayed_bytes=relayed_bytes(record, name),
        wwan_interface_bytes=record.growth("stations", name, "wwan_rx_bytes"),
        wlan_interface_bytes=record.growth("stations", name, "wlan_tx_bytes"),
        complete_s=done["t_s"] - evidence.clock_s if done else None,
        first_byte_s=record.first("first_byte", station=name).get("waited_s"),
        radio_on_s=energy.radio_on_s(evidence, name),
        energy_j=group.energies[name] if group else _NO_ENERGY,
        model_energy_j=group.model_energy_j(name) if group else None,
        from_request=group.from_request(name) if group else None,
        following={radio: figures for radio, figures in following.items() if figures},
        peak_memory_bytes=file.get("peak_memory_bytes"),
    )
