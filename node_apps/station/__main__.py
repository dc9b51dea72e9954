"""`python -m node_apps.station` starts one station's agent."""

from node_apps.station.agent import main

if __name__ == "__main__":
    main()
