"""Make up a working day in a car park. None of it is measured. Run this to write the two tables again."""

from pathlib import Path

import numpy as np


def write_day(folder: Path, cars: int = 10, periods: int = 48) -> None:
    """Each car has a post of its own. The building's load and the limit grow with the cars."""
    random, width = np.random.default_rng(7), max(len(str(cars)), 2)
    lines = ["post,name,kind,power,energy,arrive,depart"]
    for post in range(1, cars + 1):
        power, energy = random.choice([7.4, 11]), random.uniform(8, 28)
        arrive, depart = random.uniform(7, 9.5), random.uniform(15, 19)
        lines.append(f"n{post:0{width}},car,ev,{power:g},{energy:.1f},{arrive:.2f},{depart:.2f}")
    (folder / "cars.csv").write_text("\n".join(lines) + "\n")

    def bump(hour: float, middle: float, spread: float) -> float:
        return float(np.exp(-(((hour - middle) / spread) ** 2)))

    lines = ["time,price,limit,load"]
    for hour in np.arange(periods) * 24 / periods:
        price = 0.2 + 0.14 * bump(hour, 8, 2) - 0.08 * bump(hour, 13, 2.5) + 0.2 * bump(hour, 19, 2)
        load = cars * (0.4 + 1.1 * bump(hour, 12.5, 4.5))
        lines.append(f"{int(hour):02}:{round(hour % 1 * 60):02},{price:.3f},{4.5 * cars:g},{load:.1f}")
    (folder / "day.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    write_day(Path(__file__).parent)
