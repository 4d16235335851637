import pytest

from deploy.local.system import reserve_address
from meshtrack.errors import InputError
from meshtrack.feeds import courier
from meshtrack.feeds.offered import BROKER_VARIABLE, offered_broker


@pytest.mark.parametrize(
    ("url", "address", "tls"),
    [("mqtt://hub.invalid", "hub.invalid:1883", False), (" MQTTS://[::1]/\n", "[::1]:8883", True)],
)
def test_the_port_follows_from_the_scheme(monkeypatch, url, address, tls):
    monkeypatch.setenv(BROKER_VARIABLE, url)
    assert (offered_broker().address, offered_broker().tls) == (address, tls)


@pytest.mark.parametrize(
    "url", ["hub:1883", "http://a:sesame@hub", "mqtt://", "mqtt://a:sesame/@hub", "mqtt://a:sesame@hub:99999"]
)
def test_a_bad_url_is_refused_without_showing_its_password(monkeypatch, url):
    monkeypatch.setenv(BROKER_VARIABLE, url)
    with pytest.raises(InputError, match="expected mqtt://") as refusal:
        offered_broker()
    assert "sesame" not in str(refusal.value)


def test_it_may_be_plain_but_a_sites_own_broker_comes_first_and_may_not(monkeypatch, resources, open_feed):
    offered, own = reserve_address(resources), reserve_address(resources)
    monkeypatch.setattr(courier, "is_loopback", lambda host: False)
    monkeypatch.setenv(BROKER_VARIABLE, f"mqtt://{offered}")
    assert open_feed() is not None
    with pytest.raises(InputError, match=f"{own} is not a loopback address"):
        open_feed(mqtt={"address": own})
