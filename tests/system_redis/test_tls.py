import pytest

from dupwatch import Detector, ServerError
from dupwatch.servers.tansu import free_port
from tests.support.commands import jsonl, run
from tests.support.posts import mixed
from tests.support.servers import certificates
from tests.support.topologies import Cluster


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


@pytest.mark.parametrize("announces_names", [True, False])
def test_a_cluster_whose_certificates_name_hosts(start_redis, tmp_path, announces_names):
    certificates(tmp_path, host="localhost")
    own = tmp_path / "server.pem"
    tls = ["--tls-cluster", "yes", "--tls-auth-clients", "no", "--tls-ca-cert-file", tmp_path / "ca.pem"]
    tls += ["--tls-cert-file", own, "--tls-key-file", own]
    if announces_names:
        tls += ["--cluster-announce-hostname", "localhost"]
    ports = []

    def start_with_tls(*options):
        ports.append(free_port())
        return start_redis(*options, *tls, "--tls-port", ports[-1])

    Cluster(start_with_tls)
    with Detector(f"valkeys://localhost:{ports[0]}?ssl_ca_certs=ca.pem") as detector:
        assert sum(not verdict.is_duplicate for verdict in detector.check_many(mixed(200))) == 50
    with pytest.raises(ServerError, match="IP address mismatch"):
        Detector(f"valkeys://127.0.0.1:{ports[0]}?ssl_ca_certs=ca.pem")
