"""The proxy cache. Start at proxy.py.

proxy.py     answers requests, and prefetches
content.py   fills one content from its origin
batching.py  saves wake-ups while a fill is slow
shelf.py     which contents stay, when storage is short
"""
