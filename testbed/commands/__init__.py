"""One module for each `cproxy` command. Heavy imports wait until the command runs."""
