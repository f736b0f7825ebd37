"""A node's effects, and the count of what it has published."""

from node_service.protocol.effects import Effect, Publish
from node_service.protocol.messages import Call
from node_service.protocol.topics import Topics


class Meter:
    def __init__(self) -> None:
        self.reading = (0, 0, 0)
        """Messages, payload bytes, and bytes with MQTT's header and topic."""

    def after(self, message: Publish) -> tuple[int, int, int]:
        messages, payload_bytes, mqtt_bytes = self.reading
        remaining = 2 + len(message.topic) + 2 * message.confirm + len(message.payload)
        packet = 1 + (remaining.bit_length() + 6) // 7 + remaining
        return messages + 1, payload_bytes + len(message.payload), mqtt_bytes + packet


class Outbox:
    def __init__(self, topics: Topics, name: str) -> None:
        self.effects: list[Effect] = []
        self.connected = False
        self.traffic, self.telemetry = Meter(), Meter()
        self.topics, self._name = topics, name

    def frame(self, receiver: str, frame: bytes) -> None:
        self._publish(Publish(self.topics.edge(self._name, receiver), frame), self.traffic)

    def status(self, payload: bytes, is_last: bool) -> None:
        self._publish(self._status(payload, is_last), self.telemetry)

    def telemetry_after(self, last_status: bytes) -> tuple[int, int, int]:
        return self.telemetry.after(self._status(last_status, True))

    def call(self, call: Call) -> None:
        self._publish(Publish(self.topics.call(self._name), call.encode()), self.telemetry)

    def _status(self, payload: bytes, is_last: bool) -> Publish:
        return Publish(self.topics.status(self._name), payload, retain=True, confirm=is_last)

    def _publish(self, message: Publish, meter: Meter) -> None:
        # Nothing is queued for later: whatever matters is sent again on connecting.
        if self.connected:
            meter.reading = meter.after(message)
            self.effects.append(message)
