import subprocess
import sys

from tests.support import PATIENCE_S, ROOT

# A limit on the file's size fails a write in its middle, as a disk that fills up does.
FILLS_UP = """
import resource, sys
from node_service.monitor.output import lossy

out, (soft, hard) = lossy(sys.stdout), resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (9, hard))
for line in ("first", "second", "third"):
    print(line, file=out)
resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
print("fourth", file=out)
"""


def test_output_goes_on_from_a_new_line_once_the_disk_has_room_again(tmp_path):
    with (tmp_path / "log").open("w") as log:
        subprocess.run([sys.executable, "-c", FILLS_UP], stdout=log, cwd=ROOT, timeout=PATIENCE_S, check=True)
    assert (tmp_path / "log").read_text() == "first\nsec\nfourth\n"
