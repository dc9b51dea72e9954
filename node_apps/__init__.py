"""The programs that run inside emulated hosts. Start at station/.

station/      the agent on each phone
cache/        the proxy cache beside the base station
cserver.py    the server that holds the contents
serving.py    what the cache and the CServer share
"""
