"""`python -m node_apps.cache` starts the cache."""

from node_apps.cache.proxy import main

if __name__ == "__main__":
    main()
