"""The public name of topologies.links.channels."""

from topologies.links.channels import DIAMETER, WLAN_TABLES, WWAN_TABLES, WlanTable, WwanTable, draw_group

__all__ = ["DIAMETER", "WLAN_TABLES", "WWAN_TABLES", "WlanTable", "WwanTable", "draw_group"]
