"""Publishes GENERATED readings for the homes of fleet.toml. None of them is a measurement.

Each home draws 4 kW at 0 °C and 0.2 kW less for each degree above, with noise. A day takes 12 seconds.
"""

import asyncio
import json
import math
import random
import sys
import time

import aiomqtt

HOMES = {"ash": -2.0, "beech": 0.0, "cedar": 1.0, "elm": 3.0}  # how much warmer than the town each is


async def publish(host: str, port: int) -> None:
    async with aiomqtt.Client(host, port) as client:
        while True:
            for home, warmer in HOMES.items():
                outdoor = round(5 + warmer + 6 * math.sin(2 * math.pi * time.time() / 12), 1)
                watts = round(4000 - 200 * outdoor + random.gauss(0, 150))
                meter = {"ENERGY": {"Power": watts}, "Generated": True}  # as a Tasmota plug would
                await client.publish(f"home/{home}/outdoor", outdoor)
                await client.publish(f"tele/{home}/SENSOR", json.dumps(meter))
            await asyncio.sleep(0.25)


if __name__ == "__main__":
    asyncio.run(publish(sys.argv[1], int(sys.argv[2])))
