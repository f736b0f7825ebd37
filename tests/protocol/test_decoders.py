import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node_service.protocol.messages import Call, Status
from tests.protocol import intruder

REAL = intruder.real_messages()
json_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["a", "z", "", "failed", "closed"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "epoch", "members"]), inner)
    ),
    max_leaves=5,
)


@st.composite
def messages(draw):
    """Noise, or a real message with some bytes or a field replaced."""
    topic, payload = draw(st.sampled_from(REAL))
    if payload.startswith(b"{") and draw(st.booleans()):
        field = draw(st.sampled_from([*Status.model_fields, *Call.model_fields]))
        payload = json.dumps(json.loads(payload) | {field: draw(json_values)}).encode()
    else:
        start, end = sorted(draw(st.integers(0, len(payload))) for _ in range(2))
        payload = payload[:start] + draw(st.binary(max_size=20)) + payload[end:]
    return draw(st.just(topic) | st.sampled_from(intruder.TOPICS)), payload


@pytest.mark.slow
@settings(max_examples=500)
@given(messages(), st.booleans(), st.integers(0, 60))
def test_no_bytes_on_any_topic_crash_a_node(message, retained, after_hops):
    intruder.decode(message[1])
    intruder.intrude(*message, retained, after_hops)
