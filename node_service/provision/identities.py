"""A private fleet's identities: the public halves for the fleet file, and a private half for each node."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from node_service.fleet.config import Fleet
from node_service.fleet.spec import spec_of
from node_service.protocol.messages import from_base64, to_base64
from node_service.provision.labels import label_nodes
from node_service.provision.logins import Login
from node_service.provision.secret_store import SecretStore
from node_service.runtime.identity import parse_identity, public_half


@dataclass(frozen=True, repr=False)
class Identities:
    public: dict[str, str] = field(default_factory=dict)
    """As they stand under `[keys]`. Empty for a fleet that goes without."""
    private: dict[str, bytes] = field(default_factory=dict)
    """The contents of each node's file. It lacks those that their sites have made."""

    @property
    def kept_by_sites(self) -> dict[str, str]:
        return {node: key for node, key in self.public.items() if node not in self.private}

    def applied_to(self, fleet: Fleet) -> Fleet:
        return fleet.model_copy(update={"identities": self.public}) if self.public else fleet

    def added_to(self, login: Login, node: str) -> Login:
        if node not in self.public:
            return login
        return replace(login, contents={**login.contents, "ZOOMQ_IDENTITY_FILE": self.private.get(node)})


def pin_identities(fleet: Fleet, store: SecretStore, given: Mapping[str, str]) -> Identities:
    """The `given` public halves, and an identity from the store for every other node. Raises BadInput."""
    identities = Identities()
    for node, label in label_nodes(fleet.graph.nodes).items():
        if node in given:
            identities.public[node] = to_base64(from_base64(given[node].strip()))
        if node not in given or store.has_identity(label):
            path = store.identity_file(label)
            pem = path.read_bytes()
            public = public_half(parse_identity(pem, path))
            # A listed key may be the store's own, copied from an earlier bundle's fleet file.
            if identities.public.setdefault(node, public) == public:
                identities.private[node] = pem
    # Signatures lengthen the roll call, and a limit that it passes should show here, not on the devices.
    spec_of(identities.applied_to(fleet))
    return identities
