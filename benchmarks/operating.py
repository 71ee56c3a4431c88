"""What the flight benchmarks do as the nodes' operator: wait for them, and call their services."""

import time


class Operator:
    """Spins the `graph` of running nodes while it waits. A subclass says in `situation` how things stand."""

    def __init__(self, graph):
        self.graph = graph

    def situation(self):
        """For the message with which it gives up."""
        return f"{self.graph.failed()} failed"

    def until(self, condition, timeout_s=900):
        deadline = time.monotonic() + timeout_s
        while not condition():
            if time.monotonic() > deadline or self.graph.failed():
                raise SystemExit(f"Gave up; {self.situation()}, and the logs are in {self.graph.folder}.")
            self.graph.executor.spin_once(0.1)

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def call(self, kind, name, **request):
        client = self.graph.node.create_client(kind, name)
        self.until(client.service_is_ready)
        self.until((future := client.call_async(kind.Request(**request))).done)
        self.graph.node.destroy_client(client)
        return future.result()
