"""One file for each `cproxy` command. Start at run.py.

cli.py finds them: the function `command` of build_kernel.py is `cproxy build-kernel`. Its parameters are
the flags, and its docstring is the help. Heavy imports wait until the command runs, so that the help is
quick. _options.py and _plot.py have the flags that several commands share.
"""
