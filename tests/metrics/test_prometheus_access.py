"""Credentials, and the administrator's rules on URLs."""

import traceback

import aiohttp
import pytest
import trustme
from aiohttp import web

from chainscale.errors import InputError
from chainscale.metrics import PrometheusPool, QueryError, secrets_wanted
from chainscale.spec.prometheus import Prometheus

ONE = web.json_response({"status": "success", "data": {"resultType": "scalar", "result": [0, "1"]}})


def settings(url, **fields):
    return Prometheus.model_validate({"url": url, "timeout": "1m"} | fields)


def key(name):
    return {"name": "login", "key": name}


def secret(**values):
    return {("login", name): value for name, value in values.items()}


def identity(ca):
    issued = ca.issue_cert("chainscale.example.com")
    return secret(cert=issued.cert_chain_pems[0].bytes(), key=issued.private_key_pem.bytes())


async def failure(pool, settings, secrets):
    with pytest.raises(QueryError) as caught:
        await pool.client(settings, secrets).value("1")
    told = "".join(traceback.format_exception(caught.value))
    assert not [value for value in secrets.values() if value.strip() and value.strip().decode("latin-1") in told]
    return caught.value


@pytest.fixture
def guarded(guarded_prometheus):
    fields = {
        "basicAuth": {"username": key("username"), "password": key("password")},
        "tls": {"ca": key("ca"), "cert": key("cert"), "key": key("key")},
    }
    ca = guarded_prometheus.ca
    secrets = secret(username=b"reader\n", password=b"open sesame\r\n", ca="# Zoë\n".encode() + ca.cert_pem.bytes())
    return settings(guarded_prometheus.url, **fields), secrets | identity(ca)


async def test_private_ca_client_certificate_and_password_with_trailing_newlines(pool, guarded):
    assert sorted(secrets_wanted(guarded[0])) == sorted(guarded[1])
    assert await pool.client(*guarded).value("vector(7)") == 7


@pytest.mark.parametrize(
    ("wrong", "reasons", "field"),
    [
        (secret(password=b"hunter2"), {"Unauthorized"}, "basicAuth"),
        (secret(password=b"\n"), {"BadCredentials"}, "basicAuth.password"),
        (secret(ca=trustme.CA().cert_pem.bytes()), {"TLSFailed"}, "tls.ca"),
        (secret(ca=b"hunter2"), {"BadCredentials"}, "tls.ca"),
        (secret(ca=b"\xff\xfe"), {"BadCredentials"}, "tls.ca"),
        (secret(key=trustme.CA().private_key_pem.bytes()), {"BadCredentials"}, "tls.key"),
        (identity(trustme.CA()), {"TLSFailed", "Unreachable"}, "cert"),  # TLS 1.3 refuses it after the handshake
    ],
)
async def test_a_wrong_credential_is_named_and_its_rotation_takes_effect(pool, guarded, wrong, reasons, field):
    chain, secrets = guarded
    assert await pool.client(chain, secrets).value("1") == 1  # leaves a connection that must not be reused
    error = await failure(pool, chain, secrets | wrong)
    assert error.reason in reasons
    assert field in str(error)
    assert await pool.client(chain, secrets).value("1") == 1


async def test_a_password_in_the_url_is_used_and_never_shown(pool, guarded):
    chain, secrets = guarded
    url = chain.url.replace("//", "//reader:open%20sesame@")
    chain = chain.model_copy(update={"url": url, "basic_auth": None})
    assert await pool.client(chain, secrets).value("1") == 1
    assert "sesame" not in str(await failure(pool, settings(url), {}))
    assert "sesame" not in str(await failure(pool, settings(url + "?x"), {}))


async def test_bearer_token_and_tenant_header_through_a_proxy(pool, prometheus, serve):
    # Prometheus itself checks neither: a proxy in front of it does.
    accepted = {"Authorization": "Bearer first-token", "X-Scope-OrgID": "team-a"}

    async def proxy(request):
        if any(request.headers.get(name) != value for name, value in accepted.items()):
            return web.Response(status=401, text=str(request.headers))
        async with aiohttp.request("GET", prometheus + request.path, params=request.query) as reply:
            return web.Response(status=reply.status, body=await reply.read())

    chain = settings(await serve(proxy), bearerToken=key("token"), headers={"X-Scope-OrgID": "team-a"})
    assert await pool.client(chain, secret(token=b"first-token\n")).value("vector(2)") == 2
    accepted["Authorization"] = "Bearer second-token"
    assert (await failure(pool, chain, secret(token=b"first-token\n"))).reason == "Unauthorized"
    assert await pool.client(chain, secret(token=b"second-token")).value("vector(2)") == 2


@pytest.mark.parametrize(
    ("fields", "secrets", "named"),
    [
        ({"bearerToken": key("token")}, {}, "'token' of Secret 'login'"),
        ({"bearerToken": key("token")}, secret(token=b"hunter2\nX-Other: 1"), "bearerToken"),
        ({"headers": {"Host": "other.example.com"}}, {}, "Host"),
        ({"headers": {"X Tenant": "a"}}, {}, "X Tenant"),
        ({"headers": {"X-Tenant": "a\r\nHost: other.example.com"}}, {}, "X-Tenant"),
    ],
)
async def test_what_cannot_go_in_a_header_is_refused(pool, serve, fields, secrets, named):
    chain = settings(await serve(ONE))
    for name, value in fields.items():  # past the resource's own checks, as an older CRD would let it
        update = {"headers": value} if name == "headers" else {"bearer_token": settings(None, **fields).bearer_token}
        chain = chain.model_copy(update=update)
    assert named in str(await failure(pool, chain, secrets))


async def test_the_default_url_serves_chains_without_one_and_is_always_allowed(pool, prometheus):
    async with PrometheusPool(prometheus, ["https://metrics.example.com"]) as ruled:
        for url in (None, prometheus):
            assert await ruled.client(settings(url), {}).value("3") == 3
    assert (await failure(pool, settings(None), {})).reason == "NotConfigured"


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://metrics.example.com/team-a", True),
        ("HTTPS://Metrics.Example.com:443/team-a/", True),
        ("https://metrics.example.com/team-a/prometheus", True),
        ("http://[::1]:9090", True),
        ("http://metrics.example.com/team-a", False),
        ("https://metrics.example.com:8443/team-a", False),
        ("https://metrics.example.com", False),
        ("https://metrics.example.com/team-ab", False),
        ("https://metrics.example.com.example.org/team-a", False),
        ("https://metrics.example.com@example.org/team-a", False),
        ("https://example.org\\@metrics.example.com/team-a", False),
        ("https://example.org#@metrics.example.com/team-a", False),
        ("https://metrics.example.com/team-a/../team-b", False),
        ("https://metrics.example.com/team-a/%2e%2e/team-b", False),
        ("https://metrics.example.com/team-a/..;/team-b", False),
        ("https://metrics.example.com/team-a/-/quit?", False),
        ("https://metrics.example.com/team-a/-/quit#", False),
        ("metrics.example.com/team-a", False),
    ],
)
async def test_only_allowed_urls_get_a_client(url, allowed):
    chain = Prometheus().model_copy(update={"url": url})
    async with PrometheusPool(None, ["https://metrics.example.com/team-a", "http://[::1]:9090/"]) as ruled:
        if allowed:
            assert ruled.client(chain, {})  # making a client sends nothing
        else:
            with pytest.raises(QueryError, match=r"prometheus\.url is not"):
                ruled.client(chain, {})


def test_a_mistyped_rule_is_an_error_rather_than_no_rule():
    with pytest.raises(InputError, match="allowed Prometheus URL 1"):
        PrometheusPool(None, [""])


@pytest.mark.parametrize("status", [301, 302, 307])
async def test_a_redirect_is_not_followed(serve, status):
    reached = []

    async def elsewhere(request):
        reached.append(request)
        return web.Response(body=ONE.body)

    allowed = await serve(web.Response(status=status, headers={"Location": await serve(elsewhere)}))
    async with PrometheusPool(None, [allowed]) as ruled:
        assert (await failure(ruled, settings(allowed), {})).reason == "Redirected"
    assert not reached


async def test_one_chains_cookie_is_not_sent_for_another(pool, serve):
    cookies = []

    async def login(request):
        cookies.append(request.headers.get("Cookie"))
        return web.Response(body=ONE.body, headers={"Set-Cookie": "session=team-a"})

    url = (await serve(login)).replace("127.0.0.1", "localhost")  # aiohttp keeps no cookies for bare addresses
    for _ in range(2):
        await pool.client(settings(url), {}).value("1")
    assert cookies == [None, None]
