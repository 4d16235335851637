"""The MQTT broker that the environment offers to a site with no ``[mqtt]``, as Home Assistant's app does."""

import os
from urllib.parse import unquote, urlsplit

from pydantic import SecretStr

from meshtrack.errors import InputError
from meshtrack.site.schema import Mqtt

BROKER_VARIABLE = "MESHTRACK_MQTT_BROKER"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


class OfferedBroker(Mqtt):
    """It needs no ``insecure``: whoever writes mqtt:// there has chosen plain text for this one link."""

    password: SecretStr | None = None


def offered_broker() -> OfferedBroker | None:
    if not (text := os.environ.get(BROKER_VARIABLE, "").strip()):
        return None
    try:
        url = urlsplit(text)
        if not url.hostname or url.path.strip("/") or url.query or url.fragment:
            raise ValueError(text)
        host = f"[{url.hostname}]" if ":" in url.hostname else url.hostname
        usual_port = _PORTS[url.scheme]
        return OfferedBroker(
            address=f"{host}:{usual_port if url.port is None else url.port}",
            tls=url.scheme == "mqtts",
            username=unquote(url.username) if url.username else None,
            password=SecretStr(unquote(url.password)) if url.password else None,
        )
    except (ValueError, KeyError):  # their messages may quote the password
        raise InputError(
            f"{BROKER_VARIABLE}: expected mqtt://USER:PASSWORD@HOST:PORT, or mqtts:// for TLS; "
            "the login and the port are optional, and signs in a login are written as in %2F"
        ) from None
