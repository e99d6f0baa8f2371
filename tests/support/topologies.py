"""Redis under Sentinel and as a Cluster. `start` makes one server from its options."""

import redis

from dupwatch.servers.tansu import free_port
from tests.support.servers import wait_until

_PROMPT = ("--repl-diskless-sync-delay", 0)


def replication(node):
    try:
        return node.client.info("replication")
    except redis.RedisError:
        return {}


def is_primary(node):
    return replication(node).get("role") == "master"


def is_in_step(node):
    return replication(node).get("master_link_status") == "up"


def replica_of(primary, start, *options):
    # In the file, which Sentinel rewrites: a flag would make a promoted node a replica again at its next start.
    replica = start(*_PROMPT, *options, config=f"replicaof 127.0.0.1 {primary.port}\n")
    wait_until(lambda: is_in_step(replica))
    return replica


def cluster_node(start, bus_port, slots, *options):
    """The bus is given a port, since its default of 10,000 above the server's may be taken or out of range."""
    settings = ["--cluster-enabled", "yes", "--cluster-port", bus_port, "--cluster-node-timeout", 2000]
    settings += ["--cluster-allow-replica-migration", "no", "--cluster-replica-validity-factor", 0]
    node = start(*settings, *_PROMPT, *options)
    if slots:
        node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
    return node


class Sentinel:
    def __init__(self, start, *options):
        first = start(*_PROMPT, *options)
        self.nodes = [first, replica_of(first, start, *options)]
        rules = [
            f"monitor main 127.0.0.1 {first.port} 1",
            "down-after-milliseconds main 1000",
            "failover-timeout main 3000",
        ]
        self.sentinel = start("--sentinel", config="".join(f"sentinel {rule}\n" for rule in rules))
        self.url = f"redis+sentinel://{self.sentinel.address}/main"
        self.settle()

    @property
    def primary(self):
        port = self.sentinel.client.sentinel_master("main")["port"]
        return next(node for node in self.nodes if node.port == port)

    @property
    def primaries(self):
        return [self.primary]

    def settle(self):
        def is_watched():
            replicas = self.sentinel.client.sentinel_slaves("main")
            return any(found["master-link-status"] == "ok" and found["flags"] == "slave" for found in replicas)

        wait_until(lambda: is_primary(self.primary) and any(map(is_in_step, self.nodes)) and is_watched())

    def fail_over(self, node):
        """Kills the primary, and brings it back once it has been replaced."""
        node.kill()
        wait_until(lambda: self.primary is not node)
        node.start("--replicaof", "127.0.0.1", self.primary.port)


class Cluster:
    """Three primaries, with a replica each if asked."""

    def __init__(self, start, *options, replicas=False):
        self._start, self._options, self.nodes, self._bus_ports = start, options, [], []
        for slots in ((0, 5460), (5461, 10922), (10923, 16383)):
            self.add_node(slots)
        self.url = self.nodes[0].url
        for primary in self.nodes[:] if replicas else ():
            self.add_node().client.execute_command("CLUSTER", "REPLICATE", self.id_of(primary))
        self.settle()

    def add_node(self, slots=None):
        self._bus_ports.append(free_port())
        node = cluster_node(self._start, self._bus_ports[-1], slots, *self._options)
        for other, bus_port in zip(self.nodes, self._bus_ports, strict=False):
            node.client.execute_command("CLUSTER", "MEET", "127.0.0.1", other.port, bus_port)
        self.nodes.append(node)
        wait_until(lambda: all(self._knows_all(known) for known in self.nodes))
        return node

    def _knows_all(self, node):
        lines = node.client.execute_command("CLUSTER", "NODES")
        return lines.count(b"\n") == len(self.nodes) and b"handshake" not in lines

    @staticmethod
    def id_of(node):
        return node.client.execute_command("CLUSTER", "MYID")

    @property
    def primaries(self):
        return [node for node in self.nodes if is_primary(node)]

    def settle(self):
        def view_of(node):
            try:
                is_ok = b"cluster_state:ok" in node.client.execute_command("CLUSTER", "INFO")
                ranges = node.client.execute_command("CLUSTER", "SLOTS")
            except redis.RedisError:
                return None
            is_sound = is_ok and (is_primary(node) or is_in_step(node))
            return is_sound and tuple(sorted((first, last, owner[1]) for first, last, owner, *_ in ranges))

        wait_until(lambda: len(views := set(map(view_of, self.nodes))) == 1 and all(views))

    def replica_for(self, primary):
        return next(node for node in self.nodes if replication(node).get("master_port") == primary.port)

    def fail_over(self, node):
        heir = self.replica_for(node)
        node.kill()
        wait_until(lambda: is_primary(heir))
        node.start()

    def owner(self, slot):
        ranges = self.nodes[0].client.execute_command("CLUSTER", "SLOTS")
        port = next(owner[1] for first, last, owner, *_ in ranges if first <= slot <= last)
        return next(node for node in self.nodes if node.port == port)

    def move(self, slot, target, between=lambda: None):
        """The steps of `redis-cli --cluster reshard`."""
        source = self.owner(slot)
        if source is target:
            return
        target.client.execute_command("CLUSTER", "SETSLOT", slot, "IMPORTING", self.id_of(source))
        source.client.execute_command("CLUSTER", "SETSLOT", slot, "MIGRATING", self.id_of(target))
        while keys := source.client.execute_command("CLUSTER", "GETKEYSINSLOT", slot, 100):
            source.client.execute_command("MIGRATE", "127.0.0.1", target.port, "", 0, 10_000, "KEYS", *keys)
            between()
        for node in dict.fromkeys([target, source, *self.primaries]):
            node.client.execute_command("CLUSTER", "SETSLOT", slot, "NODE", self.id_of(target))
        self.settle()
