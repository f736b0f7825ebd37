"""`zoomq broker`"""

import asyncio

import click

from node_service.runtime.brokers import LOOPBACK, embedded_broker
from node_service.runtime.event_loop import allow_many_sockets, on_stop_signals, run_loop


@click.command("broker")
@click.option("--port", type=click.IntRange(1, 65535), default=1883, show_default=True)
@click.option("--host", default=LOOPBACK, show_default=True, help="The address to listen on.")
def command(port: int, host: str) -> None:
    """Run the embedded broker alone. It is for trials: it has no passwords and no TLS."""
    allow_many_sockets()
    run_loop(_until_stopped(host, port))


async def _until_stopped(host: str, port: int) -> None:
    stopped = asyncio.Event()
    with on_stop_signals(stopped.set):
        async with embedded_broker(host, port):
            click.echo(f"listening on mqtt://{host}:{port}", err=True)
            await stopped.wait()
