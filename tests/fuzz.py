"""Coverage-guided fuzzing of the decoders and of the node behind them: `make fuzz`.

An input is a byte for the topic, a byte for the moment and the retain flag, and then the payload.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["node_service.protocol"], enable_loader_override=False):
    from tests.protocol import intruder


def try_input(data):
    # A fleet takes a thousand times as long as a decoder, so it gets only what the decoders let through.
    if intruder.decode(data[2:]):
        topic = intruder.TOPICS[data[0] % len(intruder.TOPICS)]
        intruder.intrude(topic, data[2:], retained=data[1] >= 128, after_hops=data[1] % 64)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for number, (topic, payload) in enumerate(intruder.real_messages()):
            if topic in intruder.TOPICS:
                Path(corpus, str(number)).write_bytes(bytes([intruder.TOPICS.index(topic), 9]) + payload)
        atheris.Setup([*sys.argv, corpus], try_input)
        atheris.Fuzz()
