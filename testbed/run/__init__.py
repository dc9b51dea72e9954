"""One emulated run. `launch` prepares a folder and starts `inside` in namespaces of its own.

launch.py       outside: checks, starts, follows, and writes the result
folder.py       the output folder
progress.py     what the user sees meanwhile
inside.py       the first process of the namespaces; when it ends, everything does
experiment.py   the network and its processes, as things happen to them
live.py         the same in the background, changed by hand
prompt.py       the commands of --cli
capture.py      the recordings of --pcap, and cproxy.lua their dissector
processes.py    starting, watching and ending those processes
contents.py     the files that are served and received
"""
