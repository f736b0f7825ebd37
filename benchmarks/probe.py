"""Run a module as `python -m` would, then print its peak memory. Arguments: MODULE [ARGUMENT ...].

The figure that a parent gets from wait4 is never below the parent's own, so the process reads it itself.
"""

import re
import runpy
import sys

if __name__ == "__main__":
    del sys.argv[0]
    try:
        runpy.run_module(sys.argv[0], run_name="__main__")
    finally:
        with open("/proc/self/status") as status:
            (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", status.read())
        print(f'{{"peak_bytes": {int(kibibytes) * 1024}}}')
