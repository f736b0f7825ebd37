"""Write the checkout's Dockerfiles, broker settings and docker-compose.yml anew. Run from its root."""

from pathlib import Path

from node_service.fleet.loading import load
from node_service.provision.compose import write_compose
from node_service.provision.images import recipes
from node_service.provision.output import write

for name, file in recipes().items():
    write(Path(name), file)
write_compose(load("examples/paper.toml"), Path("docker-compose.yml"))
