"""One emulated run. Start at launch.py, and then read inside.py.

Outside the run's namespaces:
    launch.py       checks, starts, follows, and writes the result
    following.py    waits for the namespaces' first process, and explains a bad end
    place.py        chooses the backend, the kind of time and the guest
    folder.py       the output folder; confine.py keeps every command's writing inside it
    inputs.py       its copies of the user's files, and what the first process is handed
    progress.py     what the user sees meanwhile; watch.py serves the replay of --watch
Inside them:
    inside.py       their first process; when it ends, everything does
    experiment.py   sets the testbed up, changes it, and ends it
    programs.py     how the CProxy, the servers and the agents are started; processes.py watches them
    contents.py     the files that are served and received
    readiness.py    trials of the network before the download
    journal.py      the events of all processes
    download.py     plays the scenario's events and rates; watchdog.py says when to give up
    mover.py        moves the stations
    load.py         measures meanwhile whether the host keeps up, and wires.py what the cables carry
    live.py         the same in the background, changed by hand; prompt.py has the commands of --cli
    capture.py      the recordings of --pcap, and cproxy.lua their dissector
"""
