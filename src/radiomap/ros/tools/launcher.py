"""A stand-in for `ros2 launch` in the demo and the tests: nodes as processes on a private, local ROS domain."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from radiomap.core.errors import LimitError
from radiomap.ros.tools.launch_file import nodes_in

DOMAINS = range(32, 101)
"""Their ports lie below Linux's ephemeral range, and clear of the low numbers that people choose."""
GRACE_S = 15.0


class NodeLauncher:
    """Starts and ends node processes, and joins them with a `node` of its own. Use it in a `with` block.

    Args:
        folder: Where each process's log goes.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._claim = socket.socket(socket.AF_UNIX)
        self.domain = self._free_domain()
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        os.environ.pop("ROS_STATIC_PEERS", None)
        if os.environ.get("ROS_DISTRO") in ("foxy", "galactic", "humble"):
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        self.environment = {**os.environ, "ROS_DOMAIN_ID": str(self.domain), "ROS_LOG_DIR": str(folder)}
        self.environment |= {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"radiomap-{self.domain}"}
        self._context = rclpy.Context()
        rclpy.init(
            args=[], context=self._context, domain_id=self.domain, signal_handler_options=SignalHandlerOptions.NO
        )
        self.node = Node("observer", context=self._context, start_parameter_services=False)
        self.executor = SingleThreadedExecutor(context=self._context)
        self.executor.add_node(self.node)

    def __enter__(self) -> Any:
        return self

    def __exit__(self, *exception: object) -> None:
        for process in self.processes.values():
            process.send_signal(signal.SIGINT)
        for process in self.processes.values():
            try:
                process.wait(GRACE_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self.executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
        self._claim.close()

    def start(
        self,
        executable: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        config: Path | None = None,
        name: str = "",
        ros_args: Sequence[str] = (),
        prefix: Sequence[str] = (),
        namespace: str = "",
    ) -> subprocess.Popen[bytes]:
        """Run a node. `parameters` win over the file `config`; `prefix` is a command to run it under.

        In a `namespace` it goes by NAMESPACE/NAME, as on /diagnostics.
        """
        name = name or executable
        words = [*prefix, sys.executable, "-m", "radiomap.ros", executable, "--ros-args", "-r", f"__node:={name}"]
        if config:
            words += ["--params-file", str(config)]
        if namespace:  # A rule on the command line cannot name such a node.
            name, own = f"{namespace}/{name}", self.folder / namespace / f"{name}.yaml"
            own.parent.mkdir(parents=True, exist_ok=True)
            own.write_text(_as_yaml({f"/{name}": {"ros__parameters": parameters or {}}}), "utf-8")
            words += ["-r", f"__ns:=/{namespace}", *["--params-file", str(own)] * bool(parameters)]
        else:
            for key, value in (parameters or {}).items():
                words += ["-p", f"{name}:{key}:={_as_yaml(value)}"]
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(
                [*words, *ros_args], stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.environment
            )
        return self.processes[name]

    def launch(self, name: str, arguments: Mapping[str, Any], **parameters: Mapping[str, Any]) -> None:
        """Run the nodes of launch/NAME.launch.xml, none of them respawned. Each keyword adds to one's parameters."""
        for each in nodes_in(name, arguments):
            own = {**each.parameters, **parameters.get(each.executable, {})}
            self.start(each.executable, own, config=each.config, namespace=each.namespace)

    def log(self, name: str) -> str:
        """All that the node has printed."""
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def failed(self) -> list[str]:
        """The nodes that have ended with an error."""
        return [name for name, process in self.processes.items() if process.poll()]

    def _free_domain(self) -> int:
        """Claims a number by binding a name for it, which the kernel frees however this process ends."""
        for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
            try:
                self._claim.bind(f"\0radiomap-domain-{domain}")
            except OSError:
                continue
            return domain
        raise LimitError("Every private ROS domain on this machine is in use.")


def _as_yaml(value: Any) -> str:
    return json.dumps(value, default=str, ensure_ascii=False)
