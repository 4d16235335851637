"""Who gets in, with a token, a trusted proxy, both or neither. Names are only ever written in headers."""

from contextlib import ExitStack

import httpx
import pytest

from fusion_center.web.address import listen
from fusion_center.web.server import serving
from meshtrack.errors import InputError
from meshtrack.site import site_from_document

TOKEN, PROXY, OTHER = "0123456789abcdef", "127.0.0.2", "127.0.0.3"
SITE = site_from_document({"node": [{"id": "a", "position": [0, 0]}]})
SHOWN = {"authorization": f"Bearer {TOKEN}"}
NAMED = {"host": "home.example:8443", "origin": "https://home.example:8443"}
FORWARDED = {"x-forwarded-host": "Home.example, inner.example", "origin": "https://home.example"}


@pytest.fixture(scope="module")
def get():
    def get(token, proxy, peer, headers, path="api/site"):
        if (token, proxy) not in urls:
            listener = stack.enter_context(listen("0", token, proxy=proxy))
            urls[token, proxy] = stack.enter_context(serving(SITE, listener, token)).url
        with httpx.Client(
            transport=httpx.HTTPTransport(local_address=peer, verify=False), timeout=60
        ) as client:
            return client.get(urls[token, proxy] + path, headers=headers)

    urls = {}
    with ExitStack() as stack:
        yield get


@pytest.mark.parametrize(
    ("token", "proxy", "peer", "headers", "status"),
    [
        (None, None, OTHER, {}, 200),
        (None, None, OTHER, NAMED, 403),
        (None, None, OTHER, FORWARDED, 403),
        (TOKEN, None, OTHER, NAMED, 401),
        (TOKEN, None, OTHER, NAMED | SHOWN, 200),
        (TOKEN, None, OTHER, FORWARDED | SHOWN, 200),
        (TOKEN, None, OTHER, FORWARDED | SHOWN | {"origin": "https://inner.example"}, 403),
        (TOKEN, None, OTHER, NAMED | SHOWN | {"origin": "https://home.example"}, 403),
        (None, PROXY, PROXY, NAMED, 200),
        (None, PROXY, PROXY, FORWARDED, 200),
        (None, PROXY, PROXY, NAMED | {"origin": "https://other.example"}, 403),
        (None, PROXY, OTHER, {}, 403),
        (None, PROXY, OTHER, SHOWN | {"x-forwarded-for": PROXY, "x-ingress-path": "/a"}, 403),
        (TOKEN, PROXY, PROXY, NAMED, 200),
        (TOKEN, PROXY, OTHER, {}, 401),
        (TOKEN, PROXY, OTHER, SHOWN, 200),
    ],
)
def test_who_is_admitted(get, token, proxy, peer, headers, status):
    assert get(token, proxy, peer, headers).status_code == status


def test_beside_a_proxy_the_machine_itself_may_ask_for_health_by_its_address(get):
    assert get(None, PROXY, OTHER, {}, "healthz").json()["status"] == "starting"
    assert get(None, PROXY, OTHER, {"host": "home.example"}, "healthz").status_code == 403


def test_the_cookie_is_secure_behind_https_and_only_for_the_right_token(get):
    def cookie(peer, token, **headers):
        return get(TOKEN, PROXY, peer, headers, f"?token={token}").headers.get("set-cookie")

    assert "Secure" in cookie(OTHER, TOKEN, **{"x-forwarded-proto": "https"})
    assert "Secure" not in cookie(OTHER, TOKEN)
    assert cookie(PROXY, "wrong") is None


def test_only_the_same_origin_may_frame_the_page(get):
    assert (
        get(None, None, OTHER, {}, "").headers["content-security-policy"].endswith("frame-ancestors 'self'")
    )


@pytest.mark.parametrize("proxy", ["", "proxy.example", "0.0.0.0", "127.0.0.0/8", "127.0.0.2:80"])
def test_a_proxy_is_named_by_one_address(proxy):
    with pytest.raises(InputError, match="expected the IP address"), listen("0", None, proxy=proxy):
        pass
