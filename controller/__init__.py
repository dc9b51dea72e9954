"""The CProxy: its decisions, and a thin Ryu app around them. Start at cproxy.py.

ryu_app.py    the adapter: a switch, a UDP socket and the clock; openflow.py writes its messages
manager.py    starts that app, and users' beside it; framework.py takes Ryu's parts or os-ken's
cproxy.py     puts stations into groups, and has the cache fetch their content
switch.py     a base station's flow rules; switches.py has them all, and their caches
group/        one group, from its formation to its last byte, failures included
policies/     the ways to decide who fetches and who multicasts what
member.py     what is known of one station; wwan_rate.py measures its link
settings.py   what the operator tells the CProxy

It never sees a scenario's rates: only counters, and what the stations tell it.
"""
