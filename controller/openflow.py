"""The commands of switch.py as messages of OpenFlow 1.3."""

from typing import Any

from controller.framework import ofp, parser
from controller.switch import COUNTED, Command, Flow, Meter, PacketOut

_COOKIE = 0xC0  # tells the CProxy's rules from those of other apps
_ALL_BITS = 2**64 - 1
_NO_LIMIT_KBPS = 1_000_000_000  # a meter needs a band; this one never drops


def clearing(datapath: Any) -> list[Any]:
    """Remove the rules that an earlier connection left, and no other app's."""
    delete = parser.OFPFlowMod(
        datapath,
        command=ofp.OFPFC_DELETE,
        cookie=_COOKIE,
        cookie_mask=_ALL_BITS,
        table_id=ofp.OFPTT_ALL,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
    )
    return [delete, parser.OFPBarrierRequest(datapath)]


def messages(datapath: Any, command: Command) -> list[Any]:
    match command:
        case Meter(number):
            band = parser.OFPMeterBandDrop(rate=_NO_LIMIT_KBPS)
            flags = ofp.OFPMF_KBPS | ofp.OFPMF_STATS
            return [
                parser.OFPMeterMod(datapath, ofp.OFPMC_DELETE, 0, number),  # an earlier connection's
                parser.OFPMeterMod(datapath, ofp.OFPMC_ADD, flags, number, [band]),
            ]
        case PacketOut(frame, in_port, port):
            output = parser.OFPActionOutput(ofp.OFPP_FLOOD if port is None else port)
            return [parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, in_port, [output], frame)]
        case Flow():
            return [_flow_mod(datapath, command)]


def is_up(port: Any) -> bool:
    return not (port.state & ofp.OFPPS_LINK_DOWN or port.config & ofp.OFPPC_PORT_DOWN)


def describe_error(error: Any) -> str:
    return f"the switch refused a message with {ofp.ofp_error_code_to_str(error.type, error.code)}"


def _flow_mod(datapath: Any, flow: Flow) -> Any:
    actions = [parser.OFPActionSetField(**{name: value}) for name, value in flow.rewrite.items()]
    if flow.output == "again":  # Open vSwitch's own extension
        actions.append(parser.OFPActionSetField(**{COUNTED: 1}))
        actions.append(parser.NXActionResubmitTable(table_id=flow.table))
    elif flow.output is not None:
        port = ofp.OFPP_CONTROLLER if flow.output == "controller" else flow.output
        actions.append(parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER))
    steps = [parser.OFPInstructionMeter(flow.meter)] if flow.meter else []
    if actions:
        steps.append(parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions))
    if flow.output is None:
        steps.append(parser.OFPInstructionGotoTable(flow.table + 1))
    return parser.OFPFlowMod(
        datapath,
        cookie=_COOKIE,
        table_id=flow.table,
        priority=flow.priority,
        match=parser.OFPMatch(**flow.match),
        instructions=steps,
    )
