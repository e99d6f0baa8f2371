from dupwatch.servers.tansu import free_port
from tests.support.commands import jsonl, run
from tests.support.posts import mixed
from tests.support.servers import certificates


def test_mutual_tls_and_an_untrusted_server(start_redis, tmp_path):
    certificates(tmp_path)
    port, own = free_port(), tmp_path / "server.pem"
    start_redis(
        "--tls-port", port, "--tls-cert-file", own, "--tls-key-file", own, "--tls-ca-cert-file", tmp_path / "ca.pem"
    )
    url = f"rediss://127.0.0.1:{port}"
    trusting = f"{url}?ssl_ca_certs=ca.pem&ssl_certfile=client.pem"
    assert "3 duplicate" in run("scan", "-", "--redis", trusting, stdin=jsonl(mixed(4))).err
    assert "certificate verify failed" in run("index", "stats", "--redis", url, code=3).err
