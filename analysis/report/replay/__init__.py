"""The replay: a download as a moving picture, in a report or live. Start at frames.py.

stage.py      what is on the map and never changes
frames.py     turns events into one frame for each step of time
saved.py      all the frames of a finished run; live.py has those of a run that is going
draw.js       draws one frame; play.js has the controls, and asks for more frames when live
replay.html   the part of a page that holds these; live.html is the page of --watch
"""
