"""A Ryu app that runs beside the CProxy, and logs what the base station sends from each port.

cproxy run lab --app examples/monitor.py --out runs/monitored
grep Mbit runs/monitored/logs/cproxy.log
"""

from typing import Any

from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.lib import hub
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser

EVERY_S = 0.5


class Monitor(app_manager.RyuApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.sent_bytes: dict[int, int] = {}  # by port, at the last reading

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_connect(self, event: Any) -> None:
        hub.spawn(self.keep_asking, event.msg.datapath)

    def keep_asking(self, switch: Any) -> None:
        while switch.is_active:
            hub.sleep(EVERY_S)
            switch.send_msg(parser.OFPPortStatsRequest(switch, 0, ofp.OFPP_ANY))

    @set_ev_cls(ofp_event.EventOFPPortStatsReply, MAIN_DISPATCHER)
    def on_answer(self, event: Any) -> None:
        for port in event.msg.body:
            rate_mbps = 8 * (port.tx_bytes - self.sent_bytes.get(port.port_no, 0)) / EVERY_S / 1e6
            self.sent_bytes[port.port_no] = port.tx_bytes
            if rate_mbps > 1:
                name = event.msg.datapath.ports[port.port_no].name.decode()
                self.logger.info("%s sends %.1f Mbit/s", name, rate_mbps)
