"""Training examples, generated once and cached on disk: the hybrid's cost more to make than to learn from."""

import hashlib
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from radiomap import __version__
from radiomap.core.arrays import Floats
from radiomap.estimators.learned.runtime import FORMAT
from radiomap.learn.cases import Case, Mix, draw
from radiomap.learn.storage import load_arrays, save_arrays
from radiomap.sim.worlds import World

SHARD = 100


@dataclass(frozen=True, eq=False)
class Maker:
    """Draws surveys of `worlds`, and turns each into an `example`. The nth is the same however many are made."""

    worlds: Sequence[World]
    mix: Mix
    example: Callable[[Case], Floats]
    seed: tuple[int, ...]

    def fingerprint(self) -> str:
        """Differs whenever the examples would."""
        digest = hashlib.sha256(repr((self.mix, self.seed, FORMAT, __version__)).encode())
        for world in self.worlds:
            digest.update(world.rss_dbm.tobytes() + world.grid.blocked.tobytes() + repr(world.grid).encode())
        return digest.hexdigest()[:12]

    def make(self, count: int, folder: Path, progress: Callable[[float], None], jobs: int = 1) -> list[Floats]:
        """`count` examples in half precision, from `folder` as far as it has them, made by `jobs` processes."""
        name, examples = self.fingerprint(), []
        spans = [range(start, min(start + SHARD, count)) for start in range(0, count, SHARD)]
        paths = [folder / f"{name}-{number:04d}.npz" for number in range(len(spans))]
        with ExitStack() as stack:
            mapped: Callable = map
            if jobs > 1 and sum(not path.exists() for path in paths) > 1:
                pool = ProcessPoolExecutor(jobs, get_context("spawn"))
                stack.callback(pool.shutdown, cancel_futures=True)
                mapped = pool.map
            progress(0.0)
            for shard in mapped(self._shard, paths, spans):
                examples += shard
                progress(len(examples) / count)
        return examples

    def _shard(self, path: Path, indices: range) -> list[Floats]:
        shard = list(load_arrays(path).values()) if path.exists() else []
        if len(shard) < len(indices):
            for index in indices[len(shard) :]:
                case = draw(self.worlds, self.mix, np.random.default_rng([*self.seed, index]))
                shard.append(self.example(case).astype(np.float16))
            save_arrays(path, {str(index): each for index, each in enumerate(shard)})
        return shard[: len(indices)]
