import aiomqtt

from node_service.runtime.brokers import LOOPBACK, embedded_broker
from tests.support import free_port


async def test_a_client_gets_the_retained_messages_of_its_own_subscriptions_alone():
    port = free_port()
    async with embedded_broker(LOOPBACK, port), aiomqtt.Client(LOOPBACK, port) as first:
        await first.subscribe("#")
        for topic in ("theirs", "own"):
            await first.publish(topic, "x", qos=1, retain=True)
            await anext(first.messages)
        async with aiomqtt.Client(LOOPBACK, port) as second:
            await second.subscribe("own")
            assert (await anext(second.messages)).topic.value == "own"
