"""Reading a fleet file."""

import os
import tomllib
from pathlib import Path

from node_service.fleet.config import Fleet


def load(path: str | os.PathLike[str]) -> Fleet:
    """Read and check a fleet file and its graph. Raises BadInput, naming the key and the remedy."""
    source = Path(path).absolute()
    return Fleet.model_validate({**tomllib.loads(source.read_text()), "source": source})
