"""A private certificate authority, and the broker's certificate from it."""

import ipaddress
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

# A Raspberry Pi has no clock of its own, and on a network with no time server it never learns the date.
_VALID_FROM = datetime(1970, 1, 1, tzinfo=UTC)
_LIFETIME = timedelta(days=20 * 365)


@dataclass(frozen=True)
class Identity:
    """A certificate and its private key."""

    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @classmethod
    def from_pem(cls, pem: bytes) -> Self:
        """Raises ValueError unless `pem` holds both."""
        key = serialization.load_pem_private_key(pem, password=None)
        if not isinstance(key, ec.EllipticCurvePrivateKey):
            raise ValueError("not an elliptic-curve key")
        return cls(x509.load_pem_x509_certificate(pem), key)

    @property
    def certificate_pem(self) -> bytes:
        return self.certificate.public_bytes(serialization.Encoding.PEM)

    @property
    def key_pem(self) -> bytes:
        return self.key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )

    @property
    def pem(self) -> bytes:
        return self.certificate_pem + self.key_pem

    def is_server_for(self, hosts: Sequence[str], authority: "Identity") -> bool:
        extension = self.certificate.extensions.get_extension_for_class
        issuer = extension(x509.AuthorityKeyIdentifier).value
        names = extension(x509.SubjectAlternativeName).value
        return issuer == _issued_by(authority.key) and names == _named(hosts)


def new_authority() -> Identity:
    key = ec.generate_private_key(ec.SECP256R1())
    name = _common_name("ZoomQ fleet CA")
    usage = x509.KeyUsage(
        key_cert_sign=True,
        crl_sign=True,
        digital_signature=False,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    draft = (
        _draft(name, key, expiry=datetime.now(UTC) + _LIFETIME)
        .issuer_name(name)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(usage, critical=True)  # Python 3.13 insists on it
    )
    return Identity(draft.sign(key, hashes.SHA256()), key)


def new_server(hosts: Sequence[str], authority: Identity) -> Identity:
    """A certificate for these host names and IP addresses."""
    key = ec.generate_private_key(ec.SECP256R1())
    draft = (
        _draft(_common_name("ZoomQ broker"), key, expiry=authority.certificate.not_valid_after_utc)
        .issuer_name(authority.certificate.subject)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(_named(hosts), critical=False)
        .add_extension(_issued_by(authority.key), critical=False)  # Python 3.13 insists on it
    )
    return Identity(draft.sign(authority.key, hashes.SHA256()), key)


def _draft(subject: x509.Name, key: ec.EllipticCurvePrivateKey, expiry: datetime) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(expiry)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _common_name(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _issued_by(key: ec.EllipticCurvePrivateKey) -> x509.AuthorityKeyIdentifier:
    return x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key())


def _named(hosts: Sequence[str]) -> x509.SubjectAlternativeName:
    def entry(host: str) -> x509.GeneralName:
        try:
            return x509.IPAddress(ipaddress.ip_address(host))
        except ValueError:
            return x509.DNSName(host.encode("idna").decode())

    return x509.SubjectAlternativeName(map(entry, hosts))
