"""amqtt's broker, with one fault mended."""

from amqtt.broker import Broker
from amqtt.session import Session


class EmbeddedBroker(Broker):  # type: ignore[misc,unused-ignore]
    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        """amqtt gives a client that connects the retained messages of every other client's subscriptions.

        If anyone subscribes meanwhile, it also drops that client with a traceback.
        """
        if any(own is session for own, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)
