"""A Ryu app that forwards by MAC address, and knows nothing of the cache. Lab 7 has you add that.

cproxy check examples/learning_switch.py
cproxy run lab --flow-rules examples/learning_switch.py
"""

from typing import Any

from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.lib.packet import arp, packet
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser

CSERVER, CACHE, STATIONS = "10.0.0.1", "10.0.0.11", ("10.0.1.0", "255.255.255.0")
STEER, FORWARD = 0, 1  # the tables


def add_rule(switch: Any, table: int, priority: int, match: dict[str, Any], actions: list[Any]) -> None:
    """After a rule of the table STEER, the packet goes on to the table FORWARD."""
    steps = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
    if table == STEER:
        steps.append(parser.OFPInstructionGotoTable(FORWARD))
    rule = {"priority": priority, "match": parser.OFPMatch(**match), "instructions": steps}
    switch.send_msg(parser.OFPFlowMod(switch, table_id=table, **rule))


def steer_to_cache(switch: Any, cache_mac: str) -> None:
    """It is called once the switch knows where the cache is. Your rules go here."""


class LearningSwitch(app_manager.RyuApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_connect(self, event: Any) -> None:
        to_controller = parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
        add_rule(event.msg.datapath, STEER, 0, {}, [])
        add_rule(event.msg.datapath, FORWARD, 20, {"eth_type": 0x0806}, [to_controller])

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_arp(self, event: Any) -> None:
        """Learn where its sender is, and flood it."""
        switch, port = event.msg.datapath, event.msg.match["in_port"]
        sender = packet.Packet(event.msg.data).get_protocol(arp.arp)
        add_rule(switch, FORWARD, 10, {"eth_dst": sender.src_mac}, [parser.OFPActionOutput(port)])
        if sender.src_ip == CACHE:
            steer_to_cache(switch, sender.src_mac)
        flood = [parser.OFPActionOutput(ofp.OFPP_FLOOD)]
        switch.send_msg(parser.OFPPacketOut(switch, ofp.OFP_NO_BUFFER, port, flood, event.msg.data))
