import importlib
import logging
import os
import platform
import sys

if __name__ == "__main__":
    logging.disable()
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in sys.argv[1:] or ("model", "ingest", "job", "rotors"):
        importlib.import_module(f"benchmarks.{name}").main()
